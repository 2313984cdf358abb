import { randomUUID } from 'node:crypto';
import { listen } from '../database/listener.ts';
import type { Store } from '../log/store.ts';
import { shortHash } from '../tables/names.ts';

/** A notification holds under 8,000 bytes. */
const PIECE_LENGTH = 7000;

export interface Bulletins {
  post(text: string): void;
  close(): Promise<unknown>;
}

/**
 * Passes texts between an instance's processes through `NOTIFY`, with no guarantee. `receive` gets no text when
 * some may have been missed. Undefined for an embedded database, which has one process.
 */
export function openBulletins(
  store: Store,
  receive: (text?: string) => void,
  onError: (error: unknown) => void,
): Bulletins | undefined {
  const { config } = store.driver;
  if (!config) return undefined;
  const [channel, sender] = [`tidings_${shortHash(store.instance)}`, randomUUID()];
  // The notifications of one transaction arrive together and in order.
  let pieces: string[] = [];
  function hear(payload?: string) {
    const [from, left, piece = ''] = payload?.split(' ') ?? [];
    if (!from) {
      pieces = [];
      return receive();
    }
    if (from === sender) return;
    pieces.push(piece);
    if (left === '0') receive(Buffer.from(pieces.splice(0).join(''), 'base64').toString());
  }
  const stopListening = listen(config, channel, hear, onError);
  let posting: Promise<unknown> = Promise.resolve();
  return {
    post(text) {
      const parts =
        Buffer.from(text)
          .toString('base64')
          .match(new RegExp(`.{1,${PIECE_LENGTH}}`, 'g')) ?? [];
      const payloads = parts.map((part, index) => `${sender} ${parts.length - 1 - index} ${part}`);
      const send = () =>
        store.driver.query('select pg_notify($1, payload) from unnest($2::text[]) payload', [
          channel,
          payloads,
        ]);
      posting = posting.then(send).catch(onError);
    },
    close() {
      stopListening();
      return posting;
    },
  };
}
