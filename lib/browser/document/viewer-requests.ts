import { RENDER_HEADER } from '../../shared/protocol/progress.ts';
import { randomSecret } from '../connection/random-secret.ts';
import { routerRequestKind } from './next-internals.ts';

/** How long a request of the viewer's keeps renders back. A sign-out is quicker, and slow work must hold nothing up. */
const QUIET_MS = 2000;

const isWrite = (method = 'GET') => !/^(GET|HEAD)$/i.test(method);

/** A request of the viewer's, in any tab, has begun or been answered. */
type Listener = () => void;

/**
 * Sees the page's requests go by. Any that writes may be a sign-out, and a render that overlaps it carries the old
 * cookie, which middleware may send back. So in every tab, renders give way to those.
 */
export class ViewerRequests {
  /** Rises whenever a navigation or an action of this tab begins or is answered. */
  epoch = 0;
  /** The path that the router last asked for. */
  navigatedTo?: string;
  /** While a background render is being applied, this may answer the router's requests. */
  answer?: (url: URL, headers: Headers) => Promise<Response> | undefined;
  /** A refresh makes the router prefetch every visible link again. Those are turned down until this time. */
  noPrefetchUntil = 0;
  /** Hears of a request that writes. The function that it gives is called if that succeeds. */
  onWrite?: (body: unknown) => () => void;
  readonly listeners = new Set<Listener>();
  /** When each request that is under way stops counting. */
  #open = new Map<string, number>();
  #tabs = globalThis.BroadcastChannel && new BroadcastChannel('tidings requests');

  constructor() {
    const original = fetch;
    globalThis.fetch = (input, init) => this.#route(input, init, () => original(input, init));
    this.#watchXhr();
    this.#tabs?.addEventListener('message', ({ data: [id, isOpen] }: MessageEvent<[string, boolean]>) =>
      this.#note(id, isOpen),
    );
    // A link or a form that leaves the page may sign out too.
    addEventListener('beforeunload', () => addEventListener('pagehide', this.#begin(), { once: true }));
  }

  /** Resolves when no young request of the viewer's is under way, or after `maxMs`. */
  async quiet(maxMs = QUIET_MS): Promise<void> {
    const limit = performance.now() + maxMs;
    for (;;) {
      const wait = Math.min(limit, Math.max(...this.#open.values())) - performance.now();
      if (wait <= 0) return;
      await new Promise<void>((resolve) => {
        const wake = () => (this.listeners.delete(wake), resolve());
        this.listeners.add(wake);
        setTimeout(wake, wait);
      });
    }
  }

  #watchXhr(): void {
    const { prototype } = XMLHttpRequest;
    const { open, send } = prototype;
    const writing = new WeakSet<XMLHttpRequest>();
    const watch = (xhr: XMLHttpRequest, body: unknown) => {
      const [end, saved] = [this.#begin(), this.onWrite?.(body)];
      xhr.addEventListener('loadend', () => (xhr.status > 0 && xhr.status < 400 && saved?.(), end()), {
        once: true,
      });
    };
    prototype.open = function (this: XMLHttpRequest, ...args: Parameters<typeof open>) {
      // Socket.IO's long polling is not the viewer's.
      writing[isWrite(args[0]) && !`${args[1]}`.includes('?EIO=') ? 'add' : 'delete'](this);
      open.apply(this, args);
    } as typeof open;
    prototype.send = function (body) {
      if (writing.has(this)) watch(this, body);
      send.call(this, body);
    };
  }

  #note(id: string, isOpen: boolean): void {
    if (isOpen) this.#open.set(id, performance.now() + QUIET_MS);
    else this.#open.delete(id);
    for (const listener of [...this.listeners]) listener();
  }

  #begin(): () => void {
    const id = randomSecret();
    const say = (isOpen: boolean) => {
      this.#note(id, isOpen);
      this.#tabs?.postMessage([id, isOpen]);
    };
    say(true);
    return () => say(false);
  }

  #route(
    input: RequestInfo | URL,
    init: RequestInit | undefined,
    send: () => Promise<Response>,
  ): Promise<Response> {
    const request = input instanceof Request ? input : undefined;
    let url: URL, headers: Headers;
    try {
      url = new URL(request?.url ?? `${input}`, location.href);
      headers = new Headers(init?.headers ?? request?.headers);
    } catch {
      // `fetch` refuses this in its own way.
      return send();
    }
    const kind = routerRequestKind(headers, init?.priority);
    if (headers.has(RENDER_HEADER)) return send();
    if (kind === 'prefetch')
      return performance.now() < this.noPrefetchUntil
        ? Promise.resolve(answerAt(url, null, { status: 503 }))
        : send();
    const answered = kind === 'render' && this.answer?.(url, headers);
    if (answered) return answered;
    const hasCookies =
      url.origin === location.origin || (init?.credentials ?? request?.credentials) === 'include';
    const writes = isWrite(init?.method ?? request?.method);
    if (!kind && !writes) return send();
    if (kind === 'render') this.navigatedTo = url.pathname;
    if (kind) this.epoch++;
    const [end, saved] = [
      hasCookies ? this.#begin() : undefined,
      writes ? this.onWrite?.(init?.body) : undefined,
    ];
    const sent = send();
    const answer = (response?: Response) => {
      if (kind) this.epoch++;
      if (response && response.status < 400) saved?.();
      end?.();
    };
    sent.then(answer, () => answer());
    return sent;
  }
}

/** A response that seems to have come from this address. */
export const answerAt = (url: URL | string, body: BodyInit | null, init: ResponseInit) =>
  Object.defineProperty(new Response(body, init), 'url', { value: `${url}` });

let watching: ViewerRequests | undefined;

/** One for the document's life, since a sign-out concerns the other tabs even when this one shows no live page. */
export const viewerRequests = () => (watching ??= new ViewerRequests());
