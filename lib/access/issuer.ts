import type { Ticket } from '../core/live.ts';
import { type Viewer, viewerName } from '../log/names.ts';
import type { Poller } from '../log/poller.ts';
import type { PubSubLimits } from '../operator/limits.ts';
import { serialise } from '../wire/encode.ts';
import { signingKey } from './signing-key.ts';
import { signTicket } from './ticket.ts';

export interface LiveOptions {
  /** Who the page is for, so that `revoke({ viewer })` can end the ticket. */
  viewer?: Viewer | null;
  /** What `usePresence` shows of this viewer to everyone who follows the channel. At most 2 KiB. */
  presence?: unknown;
}

const MAX_PRESENCE_BYTES = 2048;

/** Makes one instance's tickets. */
export class Issuer {
  constructor(
    private readonly instance: string,
    private readonly poller: Poller,
    private readonly limits: PubSubLimits,
  ) {}

  /** Read before the data that a ticket goes with, so that whatever the data lacks comes after it. */
  async position(): Promise<number> {
    return (await this.poller.sequence()).head;
  }

  issue(channel: string, position: number, options: LiveOptions, skip?: number[]): Ticket {
    const presence = options.presence == null ? undefined : serialise(options.presence, 'presence');
    if (presence && Buffer.byteLength(presence) > MAX_PRESENCE_BYTES) {
      throw new RangeError(
        `\`presence\` is over the limit of ${MAX_PRESENCE_BYTES} bytes. Keep it to an id, a name and the like.`,
      );
    }
    const viewer = options.viewer == null ? undefined : viewerName(options.viewer);
    const expires = Date.now() + this.limits.ticketLifeMs;
    const claims = { instance: this.instance, channel, position, expires, viewer, presence, skip };
    return { ticket: signTicket(claims, signingKey(this.poller)!), channel, position };
  }
}
