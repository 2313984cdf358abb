import { AsyncLocalStorage } from 'node:async_hooks';
import type { PubSub } from 'tidings/server';
import { insidesOf } from '../lib/next/create-pubsub.ts';
import { type RenderHook, setRenderHook } from '../lib/next/render-hook.ts';
import type { Rendered } from './page-viewer.ts';

const request = new AsyncLocalStorage<object>();
const nothing = () => true;

/** Stands in for Next.js, as far as telling one render's queries from another's. */
const hook = {
  context: () => request.getStore() && { key: request.getStore(), kind: 'render', tags: () => [] },
  markDynamic: nothing,
  beforeServing: nothing,
  afterResponse: (work: () => Promise<void>) => void work(),
  expireTags: nothing,
} as unknown as RenderHook;

/** Renders a live page with no Next.js. Its ticket is for what `read` asks of a tracked client. */
export function renderTracked<Shown>(pubsub: PubSub, read: () => Promise<Shown>): Promise<Rendered<Shown>> {
  setRenderHook(hook);
  return request.run({}, async () => {
    const page = await insidesOf(pubsub).openPage('Tracked', () => undefined);
    const shown = await read();
    return { ticket: (await page.ticket('complete'))!.ticket, shown };
  });
}
