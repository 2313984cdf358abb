import type { Explanation, Progress } from '../../shared/protocol/progress.ts';
import type { Ticket } from '../../shared/resources/live.ts';
import type { PageClient } from '../connection/client.ts';
import type { Follower, Renders } from '../live/scheduler.ts';
import type { Standing } from '../live/status.ts';
import type { Trace } from '../live/trace.ts';

/** What a page needs of its tab. */
interface Host {
  renders: Renders;
  client(): PageClient;
  report(follower: Follower, standing: Standing): void;
  trace?(trace: Trace): void;
}

/** A relay of the first protocol, as during a deploy, tells of no table. The page then renders about this often. */
const POLL_MS = 5000;

/** Follows a live page from render to render, and has it render again when its ticket is stale or refused. */
export class FollowedPage {
  /** How many errors its panels show. */
  errors = 0;
  about?: Explanation;
  isMounted = false;
  /** The oldest change that no render has reached. A cache may answer with the same old render each time. */
  missed?: { position: number; since: number };
  /** The render that it shows. */
  #render?: PromiseLike<Progress>;
  #stop?: () => void;

  constructor(private readonly tab: Host) {}

  /** `id` names the render to the tickets that it guards. The last ticket is followed until this one has its own. */
  show(render: PromiseLike<Progress>, id?: string): void {
    const { tab } = this;
    const hear = ({ tidingsErrors, ticket, about, next }: Progress) => {
      if (this.#render !== render) return;
      [this.errors, this.about] = [tidingsErrors, about];
      if (!ticket) return tab.report(this, 'behind');
      if (id && !next) tab.client().vouch(id, ticket.ticket);
      this.#follow(ticket, () => this.#render === render);
      next?.then(hear, lose);
    };
    const lose = () => this.#render === render && tab.report(this, 'behind');
    this.#render = render;
    tab.report(this, this.#stop ? 'joining' : 'awaited');
    render.then(hear, lose);
  }

  close(): void {
    this.#stop?.();
    this.#render = this.#stop = undefined;
    this.tab.report(this, 'live');
  }

  #follow(ticket: Ticket, isShown: () => boolean): void {
    const { tab } = this;
    const { channel } = ticket;
    const client = tab.client();
    const report = (standing: Standing) => isShown() && tab.report(this, standing);
    let poll: ReturnType<typeof setTimeout> | undefined;
    let isStale = false;
    if (this.missed && ticket.position >= this.missed.position) this.missed = undefined;
    const stopLast = this.#stop;
    const stop = client.follow(
      { $live: ticket },
      {
        onLive: (joined) => {
          tab.trace?.({ channel, joined });
          report('live');
          // Word that it is stale would come in the same batch.
          queueMicrotask(() => isStale || !this.missed || ((this.missed = undefined), report('live')));
          clearTimeout(poll);
          if (client.protocol < 2) poll = setTimeout(() => report('stale'), POLL_MS * (0.5 + Math.random()));
        },
        onStale: (stale) => {
          tab.trace?.({ channel, stale });
          if (stale.sweep) return tab.renders.sweep();
          isStale = true;
          this.missed ??= { position: stale.position, since: performance.now() };
          report(client.status === 'live' ? 'stale' : 'behind');
        },
        onRefused: (refusal) => {
          tab.trace?.({ channel, refusal });
          report(refusal);
        },
      },
    );
    this.#stop = () => (clearTimeout(poll), stop());
    // After the new one, which so takes over with the page still live.
    stopLast?.();
    report('joining');
  }
}
