import type { Notice } from './line.ts';

/** A subscription that takes longer than this to be answered no longer keeps the others waiting. */
const PATIENCE_MS = 2000;

/**
 * Keeps notices back while a subscription is catching up. Its replay and the others' events may be parts of one
 * transaction, which must reach the screen together.
 */
export class Inbox {
  #awaited = new Set<number>();
  #notices: Notice[] = [];
  #timer?: ReturnType<typeof setTimeout>;

  constructor(private readonly apply: (notices: Notice[]) => void) {}

  expect(id: number): void {
    this.#awaited.add(id);
  }

  forget(id: number): void {
    if (this.#awaited.delete(id)) queueMicrotask(() => this.add([]));
  }

  add(notices: Notice[]): void {
    if (this.#awaited.size === 0 && this.#notices.length === 0) return this.apply(notices);
    for (const notice of notices) {
      if (notice[0] === 'joined' || notice[0] === 'refused') this.#awaited.delete(notice[1]);
      this.#notices.push(notice);
    }
    if (this.#awaited.size === 0) this.#release();
    else if (notices.length > 0) this.#timer ??= setTimeout(this.#release, PATIENCE_MS);
  }

  /** What a lost connection left here will be replayed. */
  clear(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#awaited.clear();
    this.#notices = [];
  }

  #release = (): void => {
    const notices = this.#notices;
    this.clear();
    this.apply(notices);
  };
}
