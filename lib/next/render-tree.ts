// Finds out when a live page has finished rendering.
//
// A page's ticket lists what the page read, so it cannot be final until the last nested component has run its queries.
// But a component returns before its children have run, and React reports the end only once the response has closed,
// which is too late to send a ticket in it.
//
// So this walks the elements that the page returns. It wraps each Server Component and each promise, counts those that
// have not finished, and walks their results in turn. React still calls every component itself, and the props of a
// Server Component are left untouched. The price is that walk, and some knowledge of React's internals, which is in
// react-elements.ts.
import { createElement, type ElementType, Suspense } from 'react';
import {
  CLIENT_REFERENCE,
  type Component,
  copyElement,
  ELEMENT,
  type Element,
  FORWARD_REF,
  isSuspension,
  isThenable,
  LAZY,
  looksLikeErrorBoundary,
  MEMO,
  type Props,
  type ReactWrapper,
  resolveLazy,
} from './react-elements.ts';

/**
 * A part of the page that is shown as one: the content of a `Suspense`, or the shell, which is outside every
 * `Suspense`.
 */
class Section {
  /** The components and promises in this section that have not finished. */
  pending = 0;
  constructor(readonly onDone: () => void) {}
}

/** Where in the tree a value is. */
interface Place {
  /** The section that waits for the value, if any does. */
  section?: Section;
  /** Whether the value is below a client component. */
  inClient: boolean;
  /** Whether it is below a client component that looks like an error boundary. */
  inBoundary?: boolean;
}

export class RenderTree {
  /** Whether everything outside `Suspense` has rendered. */
  hasShell = false;
  /** The components and promises that have not finished. */
  pending = 0;
  /** How many of the pending ones have been started. */
  running = 0;
  /** The errors that were thrown below a client component, which may catch them. */
  errors = 0;
  /** How many of those errors were below a component that looks like an error boundary. */
  caught = 0;
  /** Whether an error was thrown that no client component of the page can catch. */
  hasFailed = false;
  /** Whether the page returned a stream or another iterable whose end we cannot see, so that queries may still run. */
  isOpenEnded = false;
  /** What takes the place of each object that has been walked, so that a shared object stays shared and a cycle ends. */
  #replacements = new WeakMap<object, unknown>();
  /** Every section but the shell. */
  #panelSections = new Set<Section>();

  /**
   * `Panel` takes the place of each `Suspense`. Its prop `ready` is a promise that its content has rendered.
   * `onDone` is called when nothing is pending any more.
   */
  constructor(
    private readonly Panel: ElementType,
    private readonly onDone: () => void,
  ) {}

  /** Returns the element to render in place of `page`. */
  start(page: Element): Element {
    const shell = new Section(() => {
      this.hasShell = true;
    });
    return this.#follow(page, { section: shell, inClient: false }) as Element;
  }

  /** Resolves every panel's `ready`, since React keeps the response open while a promise in it is pending. */
  release(): void {
    for (const section of this.#panelSections) section.onDone();
  }

  /** Returns `value` with its Server Components and promises wrapped. A value that holds neither is returned as it is. */
  #follow(value: unknown, place: Place): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (this.#replacements.has(value)) return this.#replacements.get(value);
    // If the value holds itself, the walk finds this entry and stops.
    this.#replacements.set(value, value);
    const followed = this.#followObject(value, place);
    this.#replacements.set(value, followed);
    return followed;
  }

  #followObject(value: object, place: Place): unknown {
    const { $$typeof } = value as ReactWrapper;
    if ($$typeof === ELEMENT) return this.#followElement(value as Element, place);
    if ($$typeof === LAZY)
      return createElement(this.#wrap(() => resolveLazy(value as ReactWrapper), place) as ElementType);
    if ($$typeof) return value;
    if (Array.isArray(value)) return this.#followArray(value, place);
    if (isThenable(value)) return this.#followPromise(value, place);
    if (value instanceof Map || value instanceof Set) return this.#followCollection(value, place);
    // Walking any other iterable could use it up. A typed array is iterable too, but holds only numbers.
    if (Symbol.asyncIterator in value || (Symbol.iterator in value && !ArrayBuffer.isView(value)))
      this.isOpenEnded = true;
    if (Object.getPrototypeOf(value) !== Object.prototype || 'toJSON' in value) return value;
    return this.#followPlainObject(value, place);
  }

  #followArray(array: unknown[], place: Place): unknown[] {
    const followed = array.map((item) => this.#follow(item, place));
    const hasChanged = followed.some((item, index) => !Object.is(item, array[index]));
    return hasChanged ? followed : array;
  }

  #followPromise(promise: PromiseLike<unknown>, place: Place): unknown {
    // A client component may wait for the promise under a `Suspense` of its own, so the shell does not wait for it.
    const isInPanel = this.#panelSections.has(place.section!);
    const wrapped = this.#wrap(() => promise, isInPanel ? place : { ...place, section: undefined });
    return wrapped({});
  }

  #followCollection(collection: Map<unknown, unknown> | Set<unknown>, place: Place): unknown {
    const items = [...collection];
    const followed = this.#follow(items, place) as [unknown, unknown][];
    if (followed === items) return collection;
    return collection instanceof Map ? new Map(followed) : new Set(followed);
  }

  #followPlainObject(object: object, place: Place): object {
    let copy: Props | undefined;
    for (const [key, item] of Object.entries(object)) {
      const followed = this.#follow(item, place);
      if (Object.is(followed, item)) continue;
      copy ??= { ...object };
      copy[key] = followed;
    }
    return copy ?? object;
  }

  #followElement(element: Element, place: Place): unknown {
    const type = element.type as unknown as ReactWrapper;
    const kind = type?.$$typeof;
    // A Server Component.
    if (typeof type === 'function' && kind !== CLIENT_REFERENCE)
      return copyElement(element, { type: this.#wrap(type, place) });
    if (kind === MEMO || kind === FORWARD_REF) {
      const inner = kind === MEMO ? type.type : type.render;
      return this.#followElement(copyElement(element, { type: inner }), place);
    }
    if (kind === LAZY) {
      const resolved = async () => copyElement(element, { key: null, type: await resolveLazy(type) });
      return copyElement(element, { type: this.#wrap(resolved, place) });
    }
    if (element.type === Suspense) return this.#followSuspense(element, place);
    // A client component, an HTML element or a fragment. Its props may hold Server Components.
    const inside =
      kind === CLIENT_REFERENCE
        ? { ...place, inClient: true, inBoundary: place.inBoundary || looksLikeErrorBoundary(element) }
        : place;
    const props = this.#follow(element.props, inside);
    return props === element.props ? element : copyElement(element, { props });
  }

  #followSuspense(element: Element, place: Place): Element {
    let section!: Section;
    const ready = new Promise<null>((resolve) => {
      section = new Section(() => resolve(null));
    });
    this.#panelSections.add(section);
    // Only the children are in the new section. The fallback is shown with the section around it.
    const { children, ...otherProps } = element.props;
    const props = {
      ...(this.#follow(otherProps, place) as Props),
      children: this.#follow(children, { ...place, section }),
      ready,
    };
    if (section.pending === 0) section.onDone();
    return copyElement(element, { type: this.Panel, props });
  }

  /**
   * Counts a component as pending, and returns a stand-in that counts it off when it has returned or failed.
   *
   *   waiting ── React calls it ──▶ running ── it returns or fails ──▶ ended
   *
   * A component that suspends stays `running`, and React calls it again.
   */
  #wrap(component: Component, place: Place): Component {
    const { section } = place;
    let stage: 'waiting' | 'running' | 'ended' = 'waiting';
    this.pending++;
    if (section) section.pending++;
    const end = () => {
      if (stage === 'ended') return;
      stage = 'ended';
      this.running--;
      if (section) {
        section.pending--;
        if (section.pending === 0) section.onDone();
      }
      this.pending--;
      if (this.pending === 0) this.onDone();
    };
    const succeed = (result: unknown) => {
      // The children are counted before their parent is counted off, or `pending` would reach zero too early.
      const followed = this.#follow(result, place);
      end();
      return followed;
    };
    const fail = (thrown: unknown) => {
      if (isSuspension(thrown)) throw thrown;
      // Next.js's redirect() and notFound() throw too, and are not errors.
      const isError = !String((thrown as Props | undefined)?.digest).startsWith('NEXT_');
      if (isError && place.inClient) this.errors++;
      if (isError && !place.inClient) this.hasFailed = true;
      if (isError && place.inBoundary) this.caught++;
      end();
      throw thrown;
    };
    const standIn: Component = (props) => {
      if (stage === 'waiting') {
        stage = 'running';
        this.running++;
      }
      let result: unknown;
      try {
        result = component(props);
      } catch (thrown) {
        fail(thrown);
      }
      return isThenable(result) ? Promise.resolve(result).then(succeed, fail) : succeed(result);
    };
    // React's component stacks show this name.
    return Object.defineProperty(standIn, 'name', { value: component.name });
  }
}
