import { tab } from 'tidings';
import { sql } from '../billing';
import { transfer, writeAndTell } from '../billing-actions';
import { pubsub, remove, save } from '../store';

async function catchUp() {
  const { start, tables, poller } = pubsub[Symbol.for('tidings.insides')];
  start();
  await tables.checkNow();
  await poller.sequence();
}

const calls = {
  catchUp,
  save,
  remove,
  say: (channel, text) => pubsub.broadcast(channel, 'said', { data: { text } }),
  sayToTab: (id, text) => pubsub.broadcast(tab(id), 'said', { data: { text } }),
  sql,
  transfer,
  writeAndTell,
  queries: () => globalThis.labQueries ?? 0,
  flash: pubsub.flash,
  revoke: pubsub.revoke,
};

export async function POST(request) {
  const [name, ...args] = await request.json();
  return Response.json((await calls[name](...args)) ?? null);
}
