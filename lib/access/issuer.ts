import type { Ticket } from '../core/live.ts';
import { type Viewer, viewerName } from '../log/names.ts';
import type { Poller } from '../log/poller.ts';
import type { PubSubLimits } from '../operator/limits.ts';
import type { Dependency } from '../tables/dependencies.ts';
import { serialise } from '../wire/encode.ts';
import { digest, seal } from './sealed.ts';
import { signingKey } from './signing-key.ts';
import { signTicket } from './ticket.ts';

export interface LiveOptions {
  /** Who the page is for, so that `revoke({ viewer })` can end the ticket. */
  viewer?: Viewer | null;
  /** What `usePresence` shows of this viewer to everyone who follows the channel. At most 2 KiB. */
  presence?: unknown;
}

/** What a ticket is for. */
export interface Grant extends LiveOptions {
  channel: string;
  position: number;
  skip?: number[];
  depends?: Dependency[];
  page?: string;
}

const MAX_PRESENCE_BYTES = 2048;
/** Past this the dependencies are widened to whole tables, so that a ticket stays within what a relay reads. */
const MAX_DEPENDS_BYTES = 12_000;

function presenceText(presence: unknown): string | undefined {
  const text = presence == null ? undefined : serialise(presence, 'presence');
  if (!text || Buffer.byteLength(text) <= MAX_PRESENCE_BYTES) return text;
  throw new RangeError(
    `\`presence\` is over the limit of ${MAX_PRESENCE_BYTES} bytes. Keep it to an id, a name and the like.`,
  );
}

/** Makes one instance's tickets. */
export class Issuer {
  constructor(
    private readonly instance: string,
    private readonly poller: Poller,
    private readonly limits: PubSubLimits,
    /** The dependencies of the live pages that the present request is rendering. */
    private readonly guards: () => Dependency[],
  ) {}

  /** Read before the data that a ticket goes with, so that whatever the data lacks comes after it. */
  async position(): Promise<number> {
    return (await this.poller.sequence()).head;
  }

  /** A channel that is the same for every render of a page, and tells nothing of it. */
  pageChannel(page: string, depends: Dependency[]): string {
    const hash = digest('page', JSON.stringify([page, depends]), signingKey(this.poller)!);
    return `page:${hash.toString('base64url').slice(0, 22)}`;
  }

  issue({ channel, position, skip, page, ...grant }: Grant): Ticket {
    const secret = signingKey(this.poller)!;
    let depends = [...(grant.depends ?? []), ...(page === undefined ? this.guards() : [])];
    if (Buffer.byteLength(JSON.stringify(depends)) > MAX_DEPENDS_BYTES)
      depends = depends.map(({ channel, guardsFrom }) => ({ channel, guardsFrom }));
    const explain = process.env.NODE_ENV === 'development' || undefined;
    const claims = {
      instance: this.instance,
      channel,
      position,
      expires: Date.now() + this.limits.ticketLifeMs,
      viewer: grant.viewer == null ? undefined : viewerName(grant.viewer),
      presence: presenceText(grant.presence),
      skip,
      sealed: depends.length > 0 ? seal({ depends, page, explain }, secret) : undefined,
    };
    return { ticket: signTicket(claims, secret), channel, position };
  }
}
