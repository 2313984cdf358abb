import type { Progress } from '../../shared/protocol/progress.ts';
import { Follower } from '../live/follower.ts';
import type { LiveSource } from '../live/live-source.ts';

/** What a page needs of its `Renderer`. */
interface Host {
  source: LiveSource;
  noteNewTicket(): void;
}

/**
 * One mounted live page. Its ticket does not come with its content: the server streams a chain of reports, each with a
 * ticket for all that the render has read so far. This hands each ticket of the latest render to the page's follower.
 */
export class FollowedPage {
  /** How many errors its panels show. */
  errors = 0;
  isMounted = false;
  #follower: Follower;
  /** The first report of the render that is on screen. Reports of any earlier render are ignored. */
  #render?: PromiseLike<Progress>;

  constructor(private readonly renderer: Host) {
    this.#follower = new Follower(renderer.source);
  }

  /** The tickets of records that this render issued name it by `id`, and wait for its last ticket. */
  show(render: PromiseLike<Progress>, id?: string): void {
    const { renderer } = this;
    const follower = this.#follower;
    const onBrokenOff = () => {
      if (this.#render === render) follower.noteNoTicket();
    };
    const onReport = ({ tidingsErrors, ticket, about, next }: Progress) => {
      if (this.#render !== render) return;
      this.errors = tidingsErrors;
      follower.about = about;
      if (!ticket) return follower.noteNoTicket();
      if (id && !next) renderer.source.tab.client().addPageTicket(id, ticket.ticket);
      renderer.noteNewTicket();
      follower.follow(ticket);
      next?.then(onReport, onBrokenOff);
    };
    if (this.#render) renderer.noteNewTicket();
    this.#render = render;
    follower.awaitTicket();
    render.then(onReport, onBrokenOff);
  }

  close(): void {
    this.#render = undefined;
    this.#follower.close();
  }
}
