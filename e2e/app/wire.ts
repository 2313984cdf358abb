import { expect, type Page } from '@playwright/test';
import { io } from 'socket.io-client';

/**
 * Records all that a page receives: its HTML, its server components' payloads, and the frames of the socket that it
 * shares. Any tab of its browser may hold that, so give the others too, before they load.
 */
export function record(page: Page, ...others: Page[]) {
  const bodies: Promise<string>[] = [];
  const frames: string[] = [];
  for (const tab of [page, ...others])
    tab.on('websocket', (socket) =>
      socket.on('framereceived', ({ payload }) => frames.push(String(payload))),
    );
  page.on('requestfinished', (request) => {
    if (request.url().includes('/_next/static/')) return;
    // A redirect has no body, and a long poll's body is socket frames.
    const body = request
      .response()
      .then((response) => response!.text())
      .catch(() => '');
    if (request.url().includes('/_tidings')) void body.then((text) => frames.push(text));
    else bodies.push(body);
  });
  return {
    frames: () => frames.join('\n'),
    everything: async () => [...(await Promise.all(bodies)), ...frames].join('\n'),
  };
}

export const claimsOf = (ticket: string) =>
  JSON.parse(Buffer.from(ticket.split('.')[0], 'base64url').toString());

/** The tickets in the HTML that this browser is served for a path. */
export async function ticketsIn(page: Page, path: string) {
  // Next.js may cut its payload anywhere, even inside a ticket.
  const html = (await (await page.request.get(path)).text()).replace(
    /"\]\)<\/script>.*?__next_f\.push\(\[1,"/g,
    '',
  );
  // React moves a long text out of its object, so tickets are known by their shape.
  return html.match(/eyJpbnN0YW5jZS[\w-]+\.[\w-]{43}/g) ?? [];
}

export async function postTicket(page: Page, path: string) {
  const channel = `post:${path.split('/')[2]}`;
  const ticket = (await ticketsIn(page, path)).find((ticket) => claimsOf(ticket).channel === channel);
  expect(ticket, `a ticket for ${channel}`).toBeDefined();
  return ticket!;
}

/** Presents a ticket on a socket of its own, and resolves once the relay has answered. */
export async function present(url: string, ticket: string, since?: number) {
  const socket = io(url, {
    path: '/_tidings',
    transports: ['websocket'],
    forceNew: true,
    reconnection: false,
    extraHeaders: { origin: url },
  });
  const frames: unknown[] = [];
  socket.onAny((...frame) => frames.push(frame));
  const answer = await new Promise<string>((resolve, reject) => {
    socket.on('joined', () => resolve('joined'));
    socket.on('refused', (_id, { reason }) => resolve(reason));
    socket.on('connect_error', reject);
    socket.emit('follow', [{ id: 1, ticket, since }]);
  });
  return {
    answer,
    /** Closes the socket once everything committed so far has been sent, and gives all that it received. */
    async finish() {
      await new Promise((synced) => socket.once('synced', synced).emit('sync', 1));
      socket.close();
      return JSON.stringify(frames);
    },
  };
}
