/**
 * Passes texts between the relays of an instance through PostgreSQL's `NOTIFY`, so that presence needs no other server.
 * Nothing is stored, so a text can be lost, and whoever uses the bus must repeat itself.
 *
 * A notification holds under 8,000 bytes. So a text is sent in pieces, each as `<sender> <pieces left> <base64>`. All
 * the pieces go in one statement, and PostgreSQL delivers one transaction's notifications together and in order.
 */
import { randomUUID } from 'node:crypto';
import type { InstanceParts } from './instance-parts.ts';

const PIECE = /.{1,7000}/g;
const NOTIFY_EACH = 'select pg_notify($1, payload) from unnest($2::text[]) payload';

export interface Bus {
  post(text: string): void;
  close(): Promise<unknown>;
}

/** `receive` gets each text from another relay. It is called with no text when some may have been missed. */
export type OpenBus = (receive: (text?: string) => void) => Bus;

export function notifyBus({ store, poller, diagnostics }: InstanceParts): OpenBus {
  return (receive) => {
    const sender = randomUUID();
    let received: string[] = [];
    /** Each post waits for the one before, so that texts keep their order. */
    let posting: Promise<unknown> = Promise.resolve();

    function hear(payload?: string): void {
      const [from, piecesLeft, piece = ''] = payload?.split(' ') ?? [];
      if (!from) {
        received = [];
        return receive();
      }
      if (from === sender) return;
      received.push(piece);
      if (piecesLeft !== '0') return;
      const text = Buffer.from(received.join(''), 'base64').toString();
      received = [];
      receive(text);
    }

    const stopListening = poller.listen({ wake() {}, hear });
    return {
      post(text) {
        const { config, query } = store.driver;
        // An embedded database has one process, and so no other relay.
        if (!config) return;
        const pieces = Buffer.from(text).toString('base64').match(PIECE) ?? [];
        const payloads = pieces.map((piece, index) => `${sender} ${pieces.length - 1 - index} ${piece}`);
        posting = posting
          .then(() => query(NOTIFY_EACH, [poller.busChannel, payloads]))
          .catch((error) => diagnostics.report('Presence could not reach other relays', error));
      },
      close() {
        stopListening();
        return posting;
      },
    };
  };
}
