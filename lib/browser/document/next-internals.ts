// All that the browser side knows of Next.js's and React's internals.
import { noteFailure } from '../../shared/protocol/failed-assumptions.ts';
import type { Progress } from '../../shared/protocol/progress.ts';

/** How the router would ask for a whole render of this address. */
export const renderRequest = (pathname: string, search: string) => ({
  url: `${location.origin}${pathname}${search}${search ? '&' : '?'}_rsc`,
  headers: new Headers({ rsc: '1' }),
});

export const isPayload = ({ headers }: Response) =>
  headers.get('content-type')?.startsWith('text/x-component');

/** Whether a text is a page of Next.js's own, as against a proxy's. */
export const isDocument = (text: string) => text.includes('self.__next_f');

export function routerRequestKind(
  headers: Headers,
  priority?: string,
): 'prefetch' | 'action' | 'render' | undefined {
  // A link that prefetches in full lacks the header.
  if (headers.has('next-router-prefetch') || (headers.has('rsc') && priority === 'low')) return 'prefetch';
  if (headers.has('next-action')) return 'action';
  return headers.has('rsc') && headers.has('next-router-state-tree') ? 'render' : undefined;
}

export const withoutMarker = ({ pathname, search }: URL) => pathname + search.replace(/[?&]_rsc\b[^&]*/, '');

/** A row of React's payload starts with its id, and then either has a length, as a long text does, or is a line. */
const ROW = /([\da-f]*):(?:([TAOoUSsLlGgMmVb])([\da-f]+),|([^\n]*)\n)/y;
/** No ticket is longer. */
const MAX_TEXT = 32_768;

/** Reads what Next.js sends for a render, as it arrives. */
export class Payload {
  /** Whether the row has come that refers to all the others. */
  hasRoot = false;
  build?: string;
  /** The digests of what components threw. */
  errors: string[] = [];
  /** The digests of `redirect()`, `notFound()` and the like. */
  exits: string[] = [];
  #reports: Progress[] = [];
  #texts = new Map<string, string>();
  #rest = '';
  #isStart = true;

  /** False while a row has come only in part. */
  get isWhole(): boolean {
    return this.#rest === '';
  }

  /** What its live pages have reported so far. */
  get reports(): Progress[] {
    return this.#reports.map(({ tidingsErrors, caught, ticket }) => ({
      tidingsErrors,
      caught,
      ticket: ticket && { ...ticket, ticket: this.#texts.get(ticket.ticket) ?? ticket.ticket },
    }));
  }

  /** Where a `redirect()` to another site leads, which takes a full load. */
  get leavesSite(): boolean {
    const targets = this.exits.flatMap((digest) => /^NEXT_REDIRECT;\w+;(.*);\d+;$/.exec(digest)?.[1] ?? []);
    return targets.some((target) => new URL(target, location.href).origin !== location.origin);
  }

  add(bytes: Uint8Array): void {
    // One character for each byte, as lengths count bytes.
    let text = this.#rest + new TextDecoder('latin1').decode(bytes);
    // With Cache Components, a first byte may say whether the render is partial.
    if (this.#isStart && text) [text, this.#isStart] = [text.replace(/^[#~]/, ''), false];
    let at = 0;
    for (let row; (ROW.lastIndex = at), (row = ROW.exec(text));) {
      const [start, id, tag, length, line = ''] = row;
      const from = at + start.length;
      const end = from + Number.parseInt(length ?? '0', 16);
      if (end > text.length) break;
      if (tag === 'T' && end - from <= MAX_TEXT) this.#texts.set(`$${id}`, text.slice(from, end));
      else if (!tag) this.#addLine(id, line);
      at = end;
    }
    this.#rest = text.slice(at);
  }

  #addLine(id: string | undefined, line: string): void {
    const digest = /^E\{"digest":"((?:[^"\\]|\\.)*)"/.exec(line)?.[1];
    if (digest !== undefined) (/^(NEXT_|BAILOUT)/.test(digest) ? this.exits : this.errors).push(digest);
    else if (line.startsWith('{"tidingsErrors":')) this.#reports.push(JSON.parse(line) as Progress);
    else if (id === '0' && line.startsWith('{')) {
      this.hasRoot = true;
      this.build = (JSON.parse(line) as { b?: string }).b;
    }
  }
}

/** The payload that came in this document's scripts. */
export function payloadOfDocument(): Payload {
  const pieces = [...document.scripts].map(
    ({ text }) => JSON.parse(/^self\.__next_f\.push\(\[1,(".*")\]\)$/s.exec(text)?.[1] ?? '""') as string,
  );
  const payload = new Payload();
  payload.add(new TextEncoder().encode(pieces.join('')));
  return payload;
}

let ownBuild: string | undefined;

/** The ids of this document's build: from its payload, and from its scripts' addresses. */
export function buildOfDocument(): string {
  const addresses = () => [...document.scripts].map(({ src }) => src).join(' ');
  return (ownBuild ??= [payloadOfDocument().build, /[?&]dpl=([^&\s]+)/.exec(addresses())?.[1]].join());
}

/** Whether a render is of another build, so that the router would answer it with a full load. */
export function isNewBuild({ headers }: Response, { build }: Payload): boolean {
  const deployed = headers.get('x-nextjs-deployment-id') ?? build;
  if (deployed !== undefined && buildOfDocument() !== ',') return !buildOfDocument().includes(deployed);
  noteFailure('payload');
  return false;
}

type Tree = [segment: unknown, slots: Record<string, Tree>];

/** The route that the router shows, as it keeps that in the history entry. */
export function shownRoute() {
  const state = history.state as {
    __PRIVATE_NEXTJS_INTERNALS_TREE?: { tree?: Tree; renderedSearch?: string };
  } | null;
  const { tree = ['', {}], renderedSearch = '' } = state?.__PRIVATE_NEXTJS_INTERNALS_TREE ?? {};
  const segmentsOf = ([segment, slots]: Tree): unknown => [
    `${segment}`.split('?')[0],
    Object.values(slots).map(segmentsOf),
  ];
  const name = JSON.stringify(segmentsOf(tree));
  return {
    /** The same for as long as only `history.replaceState` changes the address. Undefined if that cannot be told. */
    name: tree[0] === '' && Object.keys(tree[1]).length === 0 ? undefined : name,
    search: renderedSearch,
    /** Only the router's own request renders such a route as it is shown. */
    isIntercepted: /"\(\.{1,3}\)|i\(\.{1,3}\)/.test(name),
    /** Whether a parallel slot still shows what it had at this path. */
    holds: (pathname: string) =>
      ['"', '?'].some((end) => JSON.stringify(tree).includes(`"${pathname}${end}`)),
  };
}

function reactKey<Value>(node: object, prefix: string): Value | undefined {
  const key = Object.keys(node).find((each) => each.startsWith(prefix));
  return key === undefined ? undefined : (node as Record<string, Value>)[key];
}

/** The props that React last gave an element. */
export function propsOf(element: Element): Record<string, unknown> | undefined {
  if (!reactKey(document.body, '__reactProps$')) noteFailure('fibers');
  return reactKey(element, '__reactProps$');
}

type State = Record<string, unknown>;

interface Fiber {
  type?: { getDerivedStateFromError?: unknown } & (new (props: unknown) => { state?: State });
  stateNode: { current: Fiber; props: unknown; state?: State; setState(state: State): void };
  child?: Fiber;
  sibling?: Fiber;
  return?: Fiber;
}

/** Whether an element is inside an error boundary of the app's, as against one of the router's. */
export function isInBoundary(element: Element): boolean {
  for (let fiber = reactKey<Fiber>(element, '__reactFiber$'); fiber; fiber = fiber.return) {
    const state = fiber.type?.getDerivedStateFromError ? fiber.stateNode.state : undefined;
    if (state) return !('previousPathname' in state || 'redirect' in state);
  }
  return false;
}

/** Gives each error boundary that has caught something its first state again, which no refresh does. */
export function resetBoundaries(): void {
  const root = reactKey<Fiber>(document, '__reactContainer$');
  if (!root) return noteFailure('fibers');
  for (let left = [root.stateNode.current], fiber; (fiber = left.pop());) {
    const { type, stateNode, child, sibling } = fiber;
    left.push(...[child ?? [], sibling ?? []].flat());
    const first = type?.getDerivedStateFromError ? new type(stateNode.props).state : undefined;
    if (first && Object.keys(first).some((key) => !first[key] && stateNode.state?.[key]))
      stateNode.setState(first);
  }
}
