/** How often one channel may be refused, with no success in between, before the page stops asking. */
const MAX_ATTEMPTS = 5;
const FIRST_DELAY_MS = 200;
const MAX_DELAY_MS = 10_000;
/** Renders that follow each other more closely than this are spaced out further each time. */
const CALM_MS = 2000;

export interface RendersHost {
  /** Resolves when a render is likely to succeed. One that fails would reload the page and lose typed text. */
  ready(): Promise<boolean>;
  /** Resolves when the new render is on screen. */
  render(): Promise<void>;
  /** `gaveUpOn` may have changed. */
  changed(): void;
}

const jittered = (level: number) =>
  Math.min(FIRST_DELAY_MS * 2 ** level, MAX_DELAY_MS) * (0.5 + Math.random());

/** Renders the page again on the server: one render at a time, with jitter and back-off, and never for ever. */
export class Renders {
  #asked = new Set<object>();
  #stale = new Set<string>();
  #attempts = new Map<string, number>();
  #running = false;
  #streak = 0;
  #endedAt = -Infinity;

  constructor(private readonly host: RendersHost) {}

  /** Asks for one render that starts after this call. Gives the function that takes the request back. */
  request(): () => void {
    const request = {};
    this.#asked.add(request);
    void this.#run();
    return () => void this.#asked.delete(request);
  }

  /** `stale`: a channel needs a new ticket. `trying`: it has one. `settled`: it is live, or has been left. */
  note(channel: string, state: 'stale' | 'trying' | 'settled'): void {
    if (state === 'settled') this.#attempts.delete(channel);
    if (state !== 'stale') return void this.#stale.delete(channel);
    this.#stale.add(channel);
    void this.#run();
  }

  gaveUpOn(channel: string): boolean {
    return this.#stale.has(channel) && (this.#attempts.get(channel) ?? 0) >= MAX_ATTEMPTS;
  }

  /** Something has changed, such as the connection, so the channels given up on get one more try. */
  retry(): void {
    for (const channel of this.#stale)
      if (this.gaveUpOn(channel)) this.#attempts.set(channel, MAX_ATTEMPTS - 1);
    void this.#run();
  }

  cancel(): void {
    this.#asked.clear();
    this.#stale.clear();
  }

  #wanted(): string[] {
    return [...this.#stale].filter((channel) => !this.gaveUpOn(channel));
  }

  async #run(): Promise<void> {
    if (this.#running) return;
    this.#running = true;
    const isNeeded = () => this.#asked.size > 0 || this.#wanted().length > 0;
    while (isNeeded()) {
      this.#streak = performance.now() - this.#endedAt < CALM_MS ? this.#streak + 1 : 0;
      const attempts = this.#wanted().map((channel) => this.#attempts.get(channel) ?? 0);
      const delay = jittered(Math.max(this.#streak - 1, ...attempts.map((count) => count + 1)));
      await new Promise((resolve) => setTimeout(resolve, delay));
      if (isNeeded() && (await this.host.ready()) && isNeeded()) {
        for (const channel of this.#wanted())
          this.#attempts.set(channel, (this.#attempts.get(channel) ?? 0) + 1);
        this.#asked.clear();
        await this.host.render();
        this.host.changed();
      }
      this.#endedAt = performance.now();
    }
    this.#running = false;
  }
}
