// Watches the requests that the page makes, by wrapping `fetch` and `XMLHttpRequest`, so that a background render never
// undoes something that the viewer did.
//
// Any request that writes may be a sign-out. A render that overlaps it carries the old cookie, and middleware that
// renews cookies may send that back, which signs the viewer in again. Tabs share their cookies, so each tab tells the
// others of its requests, and renders give way in all of them. The price is that a render waits for the viewer's
// requests, which is why each request counts for a short time only.
//
// The same wrapper lets a render answer the router's request, and turns down the prefetches that a refresh sets off.
import { RENDER_HEADER } from '../../shared/protocol/progress.ts';
import { randomSecret } from '../connection/random-secret.ts';
import { routerRequestKind } from './next-internals.ts';

/**
 * How long one request of the viewer's keeps renders back. A sign-out is quicker, and slow work must not stall the
 * page.
 */
const MAX_HOLD_MS = 2000;

export const isWrite = (method = 'GET') => !/^(GET|HEAD)$/i.test(method);

/** Socket.IO's long polling, which has `EIO` in its query, is not the viewer's doing. */
export const isRelayPolling = (url: string | URL) => `${url}`.includes('?EIO=');

/** What a tab tells the others when a request begins, and when it ends. */
type TabMessage = [id: string, isPending: boolean];

export class ViewerRequests {
  /** Rises whenever a navigation or an action of this tab begins or ends. A render that spans a rise is out of date. */
  epoch = 0;
  /** The path that the router last asked the server for. */
  navigatedTo?: string;
  /** Set while a background render is being applied. It may answer the router's request in place of the server. */
  answer?: (url: URL, headers: Headers) => Promise<Response> | undefined;
  /** A refresh makes the router prefetch every visible link again. Prefetches are turned down until this time. */
  noPrefetchUntil = 0;
  /** Called when a request that writes begins, with its body or its `Request`. */
  onWrite?: (body: unknown, succeeded: Promise<boolean>) => void;
  /** Called when a request of the viewer's, in any tab, begins or ends. */
  readonly listeners = new Set<() => void>();
  /** By its id, the time until which each pending request keeps renders back. */
  #holdsUntil = new Map<string, number>();
  #otherTabs = globalThis.BroadcastChannel && new BroadcastChannel('tidings requests');

  constructor() {
    const original = fetch;
    globalThis.fetch = (input, init) => this.#onFetch(input, init, () => original(input, init));
    this.#watchXhr();
    this.#otherTabs?.addEventListener('message', ({ data }: MessageEvent<TabMessage>) => this.#note(...data));
    // A link or a form that leaves the page may sign out too.
    addEventListener('beforeunload', () => {
      const end = this.#begin();
      addEventListener('pagehide', end, { once: true });
    });
  }

  /** Resolves when no request of the viewer's keeps renders back, or after `maxMs`. */
  async untilIdle(maxMs = MAX_HOLD_MS): Promise<void> {
    const deadline = performance.now() + maxMs;
    for (;;) {
      // With no pending request, this is -Infinity.
      const heldUntil = Math.max(...this.#holdsUntil.values());
      const waitMs = Math.min(deadline, heldUntil) - performance.now();
      if (waitMs <= 0) return;
      await new Promise<void>((resolve) => {
        const wake = () => {
          this.listeners.delete(wake);
          resolve();
        };
        this.listeners.add(wake);
        setTimeout(wake, waitMs);
      });
    }
  }

  #watchXhr(): void {
    const { prototype } = XMLHttpRequest;
    const { open, send, setRequestHeader } = prototype;
    const writes = new WeakSet<XMLHttpRequest>();
    const watch = (xhr: XMLHttpRequest, body: unknown) => {
      const end = this.#begin();
      const succeeded = new Promise<boolean>((resolve) => {
        xhr.addEventListener('loadend', () => resolve(xhr.status > 0 && xhr.status < 400), { once: true });
      });
      this.onWrite?.(body, succeeded);
      void succeeded.then(end);
    };
    prototype.open = function (this: XMLHttpRequest, ...args: Parameters<typeof open>) {
      const [method, url] = args;
      if (isWrite(method) && !isRelayPolling(url)) writes.add(this);
      else writes.delete(this);
      open.apply(this, args);
    } as typeof open;
    prototype.setRequestHeader = function (name, value) {
      // A live query's refetch may be a POST.
      if (name === RENDER_HEADER) writes.delete(this);
      setRequestHeader.call(this, name, value);
    };
    prototype.send = function (body) {
      if (writes.has(this)) watch(this, body);
      send.call(this, body);
    };
  }

  #note(id: string, isPending: boolean): void {
    if (isPending) this.#holdsUntil.set(id, performance.now() + MAX_HOLD_MS);
    else this.#holdsUntil.delete(id);
    for (const listener of [...this.listeners]) listener();
  }

  /** Tells every tab that a request has begun. Returns the function that tells them that it has ended. */
  #begin(): () => void {
    const id = randomSecret();
    const announce = (isPending: boolean) => {
      this.#note(id, isPending);
      this.#otherTabs?.postMessage([id, isPending] satisfies TabMessage);
    };
    announce(true);
    return () => announce(false);
  }

  /** Stands in for `fetch`. `send` makes the request as it was given. */
  #onFetch(
    input: RequestInfo | URL,
    init: RequestInit | undefined,
    send: () => Promise<Response>,
  ): Promise<Response> {
    const request = input instanceof Request ? input : undefined;
    let url: URL;
    let headers: Headers;
    try {
      url = new URL(request?.url ?? `${input}`, location.href);
      headers = new Headers(init?.headers ?? request?.headers);
    } catch {
      // The address or the headers are invalid. The caller should get the error that `fetch` itself gives.
      return send();
    }
    // The library's own requests are not the viewer's.
    if (headers.has(RENDER_HEADER)) return send();

    const routerKind = routerRequestKind(headers, init?.priority);
    if (routerKind === 'prefetch') {
      const isTurnedDown = performance.now() < this.noPrefetchUntil;
      return isTurnedDown ? Promise.resolve(answerAt(url, null, { status: 503 })) : send();
    }
    if (routerKind === 'render') {
      const answered = this.answer?.(url, headers);
      if (answered) return answered;
      this.navigatedTo = url.pathname;
    }
    const writes = isWrite(init?.method ?? request?.method);
    if (!routerKind && !writes) return send();

    // This is a navigation, an action or some other write of the viewer's.
    if (routerKind) this.epoch++;
    const hasCookies =
      url.origin === location.origin || (init?.credentials ?? request?.credentials) === 'include';
    const end = hasCookies ? this.#begin() : undefined;
    let noteSuccess!: (isOk: boolean) => void;
    const succeeded = new Promise<boolean>((resolve) => {
      noteSuccess = resolve;
    });
    // This comes first, since sending a `Request` uses its body up.
    if (writes) this.onWrite?.(init?.body ?? request, succeeded);
    const sent = send();
    const onEnd = (response?: Response) => {
      if (routerKind) this.epoch++;
      noteSuccess(response !== undefined && response.status < 400);
      end?.();
    };
    sent.then(onEnd, () => onEnd());
    return sent;
  }
}

/** A response that seems to have come from this address. The constructor of `Response` cannot set `url`. */
export const answerAt = (url: URL | string, body: BodyInit | null, init: ResponseInit) =>
  Object.defineProperty(new Response(body, init), 'url', { value: `${url}` });

let instance: ViewerRequests | undefined;

/** One for the document's life, since a sign-out concerns the other tabs even when this tab shows no live page. */
export const viewerRequests = () => (instance ??= new ViewerRequests());
