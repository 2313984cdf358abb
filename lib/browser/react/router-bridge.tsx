'use client';

// Gives code outside React a router whose calls resolve when their result is on screen.
//
// `router.refresh()` and `router.replace()` return nothing, and Next.js does not say when they have been committed. But
// state that is set in the same transition is committed together with the new page. So each call also sets the state of
// an invisible component, and that component's commit marks the moment.
import { useRouter } from 'next/navigation.js';
import { Component, startTransition } from 'react';
import type { AroundCommit, Router } from '../renders/page-state.ts';

type NextRouter = ReturnType<typeof useRouter>;

/** A transition that is waiting for its commit. */
interface Change {
  around?: AroundCommit;
  onCommitted(): void;
}

/** With no component mounted to see a commit, as on a not-found page, the commit is taken to come within this time. */
const UNSEEN_COMMIT_MS = 300;

/** Kept after its component has unmounted, so that a not-found page can still be refreshed. */
let nextRouter: NextRouter;
/** Each live page that has no provider mounts an observer of its own, and any of them will do. */
const observers = new Set<CommitObserver>();

/** A class, because no hook runs just before React changes the DOM, as `getSnapshotBeforeUpdate` does. */
class CommitObserver extends Component<{ router: NextRouter }, { changes: Change[] }> {
  override state = { changes: [] as Change[] };
  private readonly pending = new Set<Change>();

  /** Must be called inside the change's transition. */
  observe(change: Change): void {
    this.pending.add(change);
    this.setState({ changes: [...this.pending] });
  }

  override componentDidMount(): void {
    nextRouter = this.props.router;
    observers.add(this);
  }

  /** Returns the calls to make after the commit, which React passes to `componentDidUpdate`. */
  override getSnapshotBeforeUpdate() {
    const committing = this.state.changes.filter((change) => this.pending.has(change));
    for (const change of committing) this.pending.delete(change);
    return committing.flatMap(({ around, onCommitted }) => [around?.(), onCommitted]);
  }

  override componentDidUpdate(_props: unknown, _state: unknown, calls: ((() => void) | undefined)[]): void {
    // A microtask runs after Next.js's own handling of the commit, and before the paint.
    queueMicrotask(() => calls.forEach((call) => call?.()));
  }

  /** The new page may be what unmounts this component, and its caller must not wait for ever. */
  override componentWillUnmount(): void {
    observers.delete(this);
    for (const { onCommitted } of this.pending) setTimeout(onCommitted);
    this.pending.clear();
  }

  override render() {
    return null;
  }
}

function transition(change: () => void, around?: AroundCommit): Promise<void> {
  return new Promise((onCommitted) => {
    const [observer] = observers;
    if (!observer) setTimeout(onCommitted, UNSEEN_COMMIT_MS);
    startTransition(() => {
      change();
      observer?.observe({ around, onCommitted });
    });
  });
}

export const router: Router = {
  refresh: (around) => transition(() => nextRouter.refresh(), around),
  replace: (href) => transition(() => nextRouter.replace(href)),
  transition,
};

/** `router` works once this has been mounted. */
export const RouterBridge = () => <CommitObserver router={useRouter()} />;
