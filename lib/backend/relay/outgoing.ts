import { type Packet, packet } from './packets.ts';
import type { Peer } from './peer.ts';

/**
 * One transaction can send a page several messages, on several channels. If the page showed each as it arrived, the
 * viewer would see half a transaction. So the messages of one piece of work are gathered for each peer, and are sent
 * after a `batch` message that gives their number. The page waits for them all, and shows them in one paint.
 */
export class Outgoing {
  /** Set only while `together` runs. At other times a packet is sent at once. */
  #gathered?: Map<Peer, Packet[]>;

  send(peer: Peer, message: Packet): void {
    if (!this.#gathered) return peer.send(message);
    const packets = this.#gathered.get(peer);
    if (packets) packets.push(message);
    else this.#gathered.set(peer, [message]);
  }

  /** Runs `work`, which must be synchronous, and then sends what it had for each peer as one batch. */
  together<Value>(work: () => Value): Value {
    const gathered = new Map<Peer, Packet[]>();
    this.#gathered = gathered;
    try {
      return work();
    } finally {
      this.#gathered = undefined;
      // Peers that get the same number of messages share one encoded `batch`.
      const headingsByCount: Packet[] = [];
      for (const [peer, packets] of gathered) {
        const count = packets.length;
        if (count > 1 && peer.protocol >= 2) {
          headingsByCount[count] ??= packet('batch', count);
          peer.send(headingsByCount[count]);
        }
        peer.sendAll(packets);
      }
    }
  }
}
