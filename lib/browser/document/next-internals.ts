// All that the browser side knows of Next.js's and React's internals, in one file, so that a new release of either has
// one place to be checked against: the router's requests, a render's payload, the history entry, and React's fibers.
//
// None of this is public API. shared/protocol/assumptions.ts lists each assumption and what happens where it does not
// hold, and `noteFailure` warns of that once.
import { noteFailure } from '../../shared/protocol/failed-assumptions.ts';
import type { Progress } from '../../shared/protocol/progress.ts';

// The router's requests

/** How the router would ask for a whole render of this address. */
export const renderRequest = (pathname: string, search: string) => ({
  url: `${location.origin}${pathname}${search}${search ? '&' : '?'}_rsc`,
  headers: new Headers({ rsc: '1' }),
});

/** Whether a response is a render, in the format of React Server Components. */
export const isPayload = ({ headers }: Response) =>
  headers.get('content-type')?.startsWith('text/x-component');

/** Whether some HTML is a page that Next.js rendered, and not a proxy's own page. */
export const isDocument = (text: string) => text.includes('self.__next_f');

/** What the router makes a request for. `render` is a navigation or a refresh. Undefined if it is not the router's. */
export function routerRequestKind(
  headers: Headers,
  priority?: string,
): 'prefetch' | 'action' | 'render' | undefined {
  // A link that prefetches in full does not send the prefetch header, and is told by its low priority.
  if (headers.has('next-router-prefetch') || (headers.has('rsc') && priority === 'low')) return 'prefetch';
  if (headers.has('next-action')) return 'action';
  return headers.has('rsc') && headers.has('next-router-state-tree') ? 'render' : undefined;
}

/** A request's path and query, without the `_rsc` parameter that marks a request for a render. */
export const withoutMarker = ({ pathname, search }: URL) => pathname + search.replace(/[?&]_rsc\b[^&]*/, '');

// A render's payload

/**
 * A row of React's payload has one of two forms, with its id and its length in hexadecimal:
 *
 *   id:<tag><length>,<that many bytes>   a long text, whose tag is T, or binary data
 *   id:<line>\n                          anything else
 *
 * The bytes of the first form are skipped by their length, so that a user's text cannot pass for a row.
 */
const ROW = /([\da-f]*):(?:([TAOoUSsLlGgMmVb])([\da-f]+),|([^\n]*)\n)/y;
/** Text rows are kept only to look tickets up, and no ticket is longer than this. */
const MAX_TICKET_LENGTH = 32_768;

/** Reads what Next.js sends for a render, as it arrives, and keeps the little that decides whether to show it. */
export class Payload {
  /** Whether the root row, which refers to all the others, has arrived. */
  hasRoot = false;
  /** The id of the build that rendered it. */
  build?: string;
  /** The digests of the errors that components threw. */
  errors: string[] = [];
  /** The digests of `redirect()`, `notFound()` and the like, which are thrown too and are no errors. */
  exits: string[] = [];
  #reports: Progress[] = [];
  /** The text rows, by the reference that stands for each in other rows, such as `$a`. */
  #texts = new Map<string, string>();
  #partialRow = '';
  #isAtStart = true;

  /** False while a row has arrived only in part. */
  get isWhole(): boolean {
    return this.#partialRow === '';
  }

  /** What its live pages have reported so far. React sends a long ticket as a text row, which is put back here. */
  get reports(): Progress[] {
    return this.#reports.map(({ tidingsErrors, caught, hasFailed, ticket }) => ({
      tidingsErrors,
      caught,
      hasFailed,
      ticket: ticket && { ...ticket, ticket: this.#texts.get(ticket.ticket) ?? ticket.ticket },
    }));
  }

  /** Whether it has a `redirect()` to another site, which takes a full load. */
  get leavesSite(): boolean {
    const targets = this.exits.flatMap((digest) => /^NEXT_REDIRECT;\w+;(.*);\d+;$/.exec(digest)?.[1] ?? []);
    return targets.some((target) => new URL(target, location.href).origin !== location.origin);
  }

  add(bytes: Uint8Array): void {
    // A row's length counts bytes, and Latin-1 gives one character for each byte.
    let text = this.#partialRow + new TextDecoder('latin1').decode(bytes);
    if (this.#isAtStart && text) {
      // With Cache Components, a first byte may say whether the render is partial.
      text = text.replace(/^[#~]/, '');
      this.#isAtStart = false;
    }
    let rowStart = 0;
    for (;;) {
      ROW.lastIndex = rowStart;
      const row = ROW.exec(text);
      if (!row) break;
      const [matched, id, tag, hexLength = '0', line = ''] = row;
      const length = Number.parseInt(hexLength, 16);
      const dataStart = rowStart + matched.length;
      const rowEnd = dataStart + length;
      if (rowEnd > text.length) break;
      if (!tag) this.#addLine(id, line);
      else if (tag === 'T' && length <= MAX_TICKET_LENGTH)
        this.#texts.set(`$${id}`, text.slice(dataStart, rowEnd));
      rowStart = rowEnd;
    }
    this.#partialRow = text.slice(rowStart);
  }

  #addLine(id: string | undefined, line: string): void {
    const digest = /^E\{"digest":"((?:[^"\\]|\\.)*)"/.exec(line)?.[1];
    if (digest !== undefined) {
      if (/^(NEXT_|BAILOUT)/.test(digest)) this.exits.push(digest);
      else this.errors.push(digest);
    } else if (line.startsWith('{"tidingsErrors":')) {
      this.#reports.push(JSON.parse(line) as Progress);
    } else if (id === '0' && line.startsWith('{')) {
      this.hasRoot = true;
      this.build = (JSON.parse(line) as { b?: string }).b;
    }
  }
}

/** The payload of the first render, which Next.js puts into the document in pieces, one in each inline script. */
export function payloadOfDocument(): Payload {
  const pieces = [...document.scripts].map(({ text }) => {
    const json = /^self\.__next_f\.push\(\[1,(".*")\]\)$/s.exec(text)?.[1];
    return json ? (JSON.parse(json) as string) : '';
  });
  const payload = new Payload();
  payload.add(new TextEncoder().encode(pieces.join('')));
  return payload;
}

/** What `buildOfDocument` gives if it finds neither id. */
const UNKNOWN_BUILD = ',';
let documentBuild: string | undefined;

/** This document's build id, from its payload, and its deployment id, from its scripts' addresses, joined by a comma. */
export function buildOfDocument(): string {
  if (documentBuild === undefined) {
    const addresses = [...document.scripts].map(({ src }) => src).join(' ');
    const deployment = /[?&]dpl=([^&\s]+)/.exec(addresses)?.[1];
    documentBuild = [payloadOfDocument().build, deployment].join();
  }
  return documentBuild;
}

/** Whether a render is of another build, so that the router would answer it with a full load. */
export function isNewBuild({ headers }: Response, { build }: Payload): boolean {
  const deployed = headers.get('x-nextjs-deployment-id') ?? build;
  if (deployed !== undefined && buildOfDocument() !== UNKNOWN_BUILD)
    return !buildOfDocument().includes(deployed);
  noteFailure('payload');
  return false;
}

// The history entry

type Tree = [segment: unknown, slots: Record<string, Tree>];

/** A tree's segments alone, without the query that a page's segment carries. */
const segmentsOf = ([segment, slots]: Tree): unknown => [
  `${segment}`.split('?')[0],
  Object.values(slots).map(segmentsOf),
];

/** The route that the router shows, read from the router's own state in the history entry. */
export function shownRoute() {
  const state = history.state as {
    __PRIVATE_NEXTJS_INTERNALS_TREE?: { tree?: Tree; renderedSearch?: string };
  } | null;
  const { tree = ['', {}], renderedSearch = '' } = state?.__PRIVATE_NEXTJS_INTERNALS_TREE ?? {};
  const segments = JSON.stringify(segmentsOf(tree));
  const isUnknown = tree[0] === '' && Object.keys(tree[1]).length === 0;
  return {
    /** Stays the same for as long as only `history.replaceState` changes the address. Undefined if there is no tree. */
    name: isUnknown ? undefined : segments,
    /** The query that the route was rendered for. */
    search: renderedSearch,
    /** An intercepting route, such as `(.)photo`. Only the router's own request renders it as it is shown. */
    isIntercepted: /"\(\.{1,3}\)|i\(\.{1,3}\)/.test(segments),
    /** Whether a parallel slot still shows what it had at this path, so that a refresh asks for the path too. */
    holds: (pathname: string) =>
      ['"', '?'].some((end) => JSON.stringify(tree).includes(`"${pathname}${end}`)),
  };
}

// React's fibers

/** React keeps its data on a DOM node under keys that have a fixed prefix and a random ending. */
function reactData<Value>(node: object, prefix: string): Value | undefined {
  const key = Object.keys(node).find((each) => each.startsWith(prefix));
  return key === undefined ? undefined : (node as Record<string, Value>)[key];
}

/** The props that React last gave an element. Undefined if React did not render the element. */
export function propsOf(element: Element): Record<string, unknown> | undefined {
  // React always renders the body, so a body without props means that React keeps them elsewhere.
  if (!reactData(document.body, '__reactProps$')) noteFailure('fibers');
  return reactData(element, '__reactProps$');
}

type State = Record<string, unknown>;

interface Fiber {
  /** A class that has `getDerivedStateFromError` is an error boundary. */
  type?: { getDerivedStateFromError?: unknown } & (new (props: unknown) => { state?: State });
  /** The instance of a class component. For the root, it is the object whose `current` is the tree on screen. */
  stateNode: { current: Fiber; props: unknown; state?: State; setState(state: State): void };
  child?: Fiber;
  sibling?: Fiber;
  /** The parent. */
  return?: Fiber;
}

/** Whether the error boundary nearest to an element is the app's. The router's are told by the keys of their state. */
export function isInBoundary(element: Element): boolean {
  for (let fiber = reactData<Fiber>(element, '__reactFiber$'); fiber; fiber = fiber.return) {
    const state = fiber.type?.getDerivedStateFromError ? fiber.stateNode.state : undefined;
    if (state) return !('previousPathname' in state || 'redirect' in state);
  }
  return false;
}

/** Gives each error boundary that has caught something its initial state again, which no refresh does. */
export function resetBoundaries(): void {
  const root = reactData<Fiber>(document, '__reactContainer$');
  if (!root) return noteFailure('fibers');
  const toVisit = [root.stateNode.current];
  while (toVisit.length > 0) {
    const { type, stateNode, child, sibling } = toVisit.pop()!;
    if (child) toVisit.push(child);
    if (sibling) toVisit.push(sibling);
    // Each boundary names its state as it likes. So a new instance supplies the initial state, and a field that is empty
    // there and is set here is taken to hold what was caught.
    const initial = type?.getDerivedStateFromError ? new type(stateNode.props).state : undefined;
    if (initial && Object.keys(initial).some((key) => !initial[key] && stateNode.state?.[key]))
      stateNode.setState(initial);
  }
}
