import { AsyncLocalStorage } from 'node:async_hooks';
import { track } from '../lib/backend/queries/track.ts';

const requests = new AsyncLocalStorage();

/** Tracks a client for `seenIn`. */
export const tracked = (client, name = 'test') => track(client, name, () => requests.getStore()).client;

/** Runs `work` as one request, and gives the queries that tracked clients told it of. */
export async function seenIn(work) {
  const seen = [];
  await requests.run(
    ({ text, values, tables }) => void seen.push({ text, values, tables }),
    async () => await work(),
  );
  return seen;
}
