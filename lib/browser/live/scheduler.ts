/** How often one ticket may stay stale or refused after a render, before the page stops asking. */
const MAX_ATTEMPTS = 5;
/** From the end of one render to the start of the next. */
const GAP_MS = 100;
const MAX_DELAY_MS = 5000;
/** A change that comes this long after the last render follows a calm, and is shown at once. */
const CALM_MS = 300;
/** After this many renders with no calm between them, a page goes on at a steady pace. */
const BURST = 10;
const STEADY_GAP_MS = 500;
/** After this many of those in a row that changed nothing, the gap doubles, up to a bound. */
const SAME = 3;
const MAX_SAME_GAP_MS = 3000;

/** Whatever follows a ticket: a channel with its hooks, or a live page. */
export type Follower = object;

/** `same`: it is on screen, and changed nothing. One that is `overtaken` is just made again. */
export type Outcome = 'shown' | 'same' | 'failed' | 'overtaken';

export interface RendersHost {
  /** Resolves when it is the page's turn, to the function that ends the turn. Rejects if it never will be. */
  turn(): Promise<() => void>;
  render(endTurn: () => void, interrupted: AbortSignal): Promise<Outcome>;
  /** `failing`, `behindSince` or `gaveUpOn` may have changed. */
  changed(): void;
}

const backOff = (tries: number) => (tries > 0 ? Math.min(GAP_MS * 2 ** tries, MAX_DELAY_MS) : 0);

/** Renders the page again on the server. The first need after a calm is met at once; then one is under way and one owed. */
export class Renders {
  /** The requests and the stale followers, and since when each has waited. */
  #asked = new Map<object, number>();
  #stale = new Map<Follower, number>();
  #attempts = new WeakMap<Follower, number>();
  /** The sweep wants a render, although nothing is known to have changed. */
  #swept = false;
  /** Aborts the render under way, if only the sweep wanted it. */
  #sweeping?: AbortController;
  #streak = { renders: 0, same: 0, failures: 0 };
  #running = false;
  #endedAt = -Infinity;
  #jitter = 1;
  #timer?: ReturnType<typeof setTimeout>;

  constructor(private readonly host: RendersHost) {}

  /** A render is needed, and the last try did not get one. */
  get failing(): boolean {
    return this.#streak.failures > 0;
  }

  /** When the page learned of the oldest change that it does not show yet. Infinity if there is none. */
  get behindSince(): number {
    return Math.min(...this.#asked.values(), ...this.#stale.values());
  }

  /** Asks for one render that starts after this call. Gives the function that takes the request back. */
  request(): () => void {
    const request = {};
    this.#asked.set(request, performance.now());
    this.#want();
    this.host.changed();
    return () => void this.#asked.delete(request);
  }

  sweep(): void {
    this.#swept = true;
    this.#schedule();
  }

  /** `stale`: it needs a new ticket. `trying`: it has one. `settled`: that is live, or has been left. */
  note(follower: Follower, state: 'stale' | 'trying' | 'settled'): void {
    if (state === 'settled') this.#attempts.delete(follower);
    if (state !== 'stale') return void this.#stale.delete(follower);
    if (!this.#stale.has(follower)) this.#stale.set(follower, performance.now());
    this.#want();
  }

  gaveUpOn(follower: Follower): boolean {
    return this.#stale.has(follower) && this.#attemptsOf(follower) >= MAX_ATTEMPTS;
  }

  /** Something has changed, such as the connection, so whatever was given up on or put off gets a try now. */
  retry(): void {
    for (const follower of this.#stale.keys())
      if (this.gaveUpOn(follower)) this.#attempts.set(follower, MAX_ATTEMPTS - 1);
    this.#endedAt = -Infinity;
    this.#schedule();
  }

  #attemptsOf = (follower: Follower) => this.#attempts.get(follower) ?? 0;

  #wanted(): Follower[] {
    return [...this.#stale.keys()].filter((follower) => !this.gaveUpOn(follower));
  }

  #isNeeded(): boolean {
    return this.#asked.size > 0 || this.#wanted().length > 0 || this.failing;
  }

  #want(): void {
    this.#sweeping?.abort();
    this.#schedule();
  }

  #gap(): number {
    const { renders, same, failures } = this.#streak;
    if (failures > 0 || this.#asked.size > 0) return GAP_MS + backOff(failures) * this.#jitter;
    if (this.behindSince - this.#endedAt > CALM_MS) return 0;
    const pace =
      same >= SAME
        ? Math.min(STEADY_GAP_MS * 2 ** (same - SAME), MAX_SAME_GAP_MS)
        : renders >= BURST
          ? STEADY_GAP_MS
          : GAP_MS;
    return Math.max(pace, GAP_MS + backOff(Math.min(...this.#wanted().map(this.#attemptsOf))) * this.#jitter);
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    if (this.#running || !(this.#isNeeded() || this.#swept)) return;
    this.#timer = setTimeout(
      () => void this.#run(),
      Math.max(0, this.#endedAt + this.#gap() - performance.now()),
    );
  }

  async #run(): Promise<void> {
    const isWanted = () => this.#isNeeded() || this.#swept;
    this.#running = true;
    try {
      const endTurn = isWanted() ? await this.host.turn() : undefined;
      if (endTurn && isWanted()) await this.#render(endTurn);
      else endTurn?.();
    } catch {
      // The provider has gone, and with it the connection.
      this.#asked.clear();
      this.#stale.clear();
      [this.#swept, this.#streak.failures] = [false, 0];
    }
    this.#running = false;
    this.host.changed();
    this.#schedule();
  }

  async #render(endTurn: () => void): Promise<void> {
    const [asked, wanted, isSweep] = [[...this.#asked.keys()], this.#wanted(), !this.#isNeeded()];
    const count = (by: number) =>
      wanted.forEach((each) => this.#attempts.set(each, Math.max(0, this.#attemptsOf(each) + by)));
    const { renders, same } =
      this.behindSince - this.#endedAt > CALM_MS ? { renders: 0, same: 0 } : this.#streak;
    const interrupt = new AbortController();
    [this.#swept, this.#sweeping] = [false, isSweep ? interrupt : undefined];
    // Counted beforehand, since a new ticket may settle before the render resolves.
    count(1);
    const outcome = await this.host.render(endTurn, interrupt.signal);
    this.#sweeping = undefined;
    if (outcome === 'failed' || outcome === 'overtaken') count(-1);
    else for (const request of asked) this.#asked.delete(request);
    if (isSweep && outcome !== 'failed') return;
    this.#streak = {
      renders: renders + 1,
      same: outcome === 'same' ? same + 1 : 0,
      failures: outcome === 'failed' ? this.#streak.failures + 1 : 0,
    };
    this.#endedAt = performance.now();
    this.#jitter = 0.5 + Math.random();
  }
}
