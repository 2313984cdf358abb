interface Reactions {
  /** The page is being frozen, or put in the back/forward cache, where it must hold no connection. */
  suspend(): void;
  /** The page that was suspended is running again. */
  resume(): void;
  /** The network or the viewer is back, so a connection that failed is worth trying at once. */
  retry(): void;
}

/**
 * Follows the browser's page life cycle until `signal` aborts. Outside a browser it does nothing.
 * A browser may fire both `pagehide` and `freeze` for one suspension, so `suspend` and `resume` are made to alternate.
 */
export function followPageLife({ suspend, resume, retry }: Reactions, signal: AbortSignal): void {
  if (typeof document === 'undefined') return;
  let isSuspended = false;

  /** Some of these events fire on the window and some on the document, so both are listened to. */
  function on(names: string[], listener: () => void): void {
    for (const target of [window, document]) {
      for (const name of names) target.addEventListener(name, listener, { signal });
    }
  }

  on(['pagehide', 'freeze'], () => {
    if (isSuspended) return;
    isSuspended = true;
    suspend();
  });
  on(['pageshow', 'resume'], () => {
    if (!isSuspended) return;
    isSuspended = false;
    resume();
  });
  on(['online', 'visibilitychange'], () => {
    if (!isSuspended && !document.hidden) retry();
  });
}
