import type { SessionOptions } from '../access/sessions.ts';
import type { Checks } from '../checks/checks.ts';
import type { ParentSource } from '../dependencies/parents.ts';
import type { LogDatabase } from '../log/log-database.ts';
import type { Poller } from '../log/poller.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import type { PubSubLimits } from '../operator/limits.ts';
import type { Widenings } from '../queries/widenings.ts';
import type { TableWatcher } from '../triggers/watcher.ts';

/** The parts of an instance that a relay uses. The instance imports this room, so its own type cannot be named here. */
export interface InstanceParts {
  readonly name: string;
  readonly store: LogDatabase;
  readonly poller: Poller;
  readonly tables: TableWatcher;
  readonly limits: PubSubLimits;
  readonly diagnostics: Diagnostics;
  readonly widenings: Widenings;
  readonly checks: Checks;
  /** How to check the app's sessions. Undefined if the app has none, or its code does not run in this process. */
  sessions(): SessionOptions | undefined;
  /** The most renders a second. Undefined if the relay should find out what the server can bear. */
  renderBudget(): number | undefined;
  /** Starts the instance, and has it close the relay when it closes. Returns the function that detaches the relay. */
  attach(relay: AttachedRelay): () => void;
}

export interface AttachedRelay {
  close(): Promise<void>;
}

/**
 * Polls at the quicker rate of `tablePollMs`, since triggers send no notification, and keeps checking the watched
 * tables for migrations. Both go on until the returned function is called.
 */
export function watchTables({ tables, poller, limits }: InstanceParts): () => void {
  const stopChecking = tables.keepChecking();
  const stopPolling = poller.listen({ wake() {}, pollMs: limits.tablePollMs });
  return () => {
    stopChecking();
    stopPolling();
  };
}

/** What `Dependents` needs to look up the parents of changed rows. */
export function parentSource({ store, poller, diagnostics }: InstanceParts): ParentSource {
  return { store, diagnostics, sequence: () => poller.sequence() };
}
