// What render-tree.ts knows of the shape of React's elements, which React's public API does not show.
import type { ReactElement } from 'react';

// The values of `$$typeof`, by which React marks its own objects.
export const ELEMENT = Symbol.for('react.transitional.element');
export const LAZY = Symbol.for('react.lazy');
export const MEMO = Symbol.for('react.memo');
export const FORWARD_REF = Symbol.for('react.forward_ref');
export const CLIENT_REFERENCE = Symbol.for('react.client.reference');

export type Props = Record<string, unknown>;
export type Element = ReactElement<Props>;
export type Component = (props: Props) => unknown;

/** The result of `memo`, `forwardRef` or `lazy`. Each has only its own fields. */
export type ReactWrapper = {
  $$typeof?: symbol;
  /** The component inside `memo`. */
  type: unknown;
  /** The component inside `forwardRef`. */
  render: Component;
  /** `_init(_payload)` returns what `lazy` has loaded, or throws a promise while it is loading. */
  _payload: unknown;
  _init(payload: unknown): unknown;
};

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as Props | undefined)?.then === 'function';

/** Whether a component threw in order to wait, as React's `use` does. React then calls the component again later. */
export const isSuspension = (thrown: unknown) =>
  isThenable(thrown) || String((thrown as Error)?.message).startsWith('Suspense Exception');

/** The server sees only a client component's name and props, so this guesses from them. */
export const looksLikeErrorBoundary = ({ type, props }: Element) =>
  /(boundary|catch)[^/]*$/i.test((type as { $$id?: string }).$$id ?? '') ||
  'FallbackComponent' in props ||
  'fallbackRender' in props;

/** Copies an element with some fields replaced. A spread would lose the non-enumerable fields of development builds. */
export const copyElement = (element: Element, changes: Props): Element =>
  Object.create(Object.prototype, {
    ...Object.getOwnPropertyDescriptors(element),
    ...Object.getOwnPropertyDescriptors(changes),
  }) as Element;

export async function resolveLazy(lazy: ReactWrapper): Promise<unknown> {
  for (;;) {
    try {
      return lazy._init(lazy._payload);
    } catch (thrown) {
      if (!isThenable(thrown)) throw thrown;
      await thrown;
    }
  }
}
