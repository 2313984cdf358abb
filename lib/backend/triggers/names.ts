import { shortHash } from '../log/names.ts';
import { GAP_LOCK } from '../log/schema/functions.ts';

const patternOf = (instanceHash: string) =>
  `^tidings_${instanceHash}_[0-9a-f]{8}(_(insert|update|delete|truncate))?$`;

/** A regular expression for the names of the triggers and trigger functions of every instance. */
export const ANY_INSTANCE = patternOf('[0-9a-f]{8}');

/**
 * The names of one instance's objects in the database. Each holds a hash of the instance's name, so that two instances
 * can watch one table. The SQL in log/schema/functions.ts computes the same names for the sequences and the lock.
 */
export function namesOf(instance: string) {
  const hash = shortHash(instance);
  return {
    /** A regular expression for the names of this instance's triggers and trigger functions. */
    pattern: patternOf(hash),
    /** A table's trigger function. A trigger's name is its function's, with a suffix such as `_insert`. */
    functionOf: (channel: string) => `tidings_${hash}_${shortHash(channel)}`,
    /**
     * A sequence that holds how many more kilobytes the triggers may store. Only a running app renews this credit, so
     * the triggers of a stopped app cannot fill the disk.
     */
    credit: `credit_${hash}`,
    /** A sequence that holds the time of the last gap: a write that a trigger failed to record, or had no credit for. */
    gap: `gap_${hash}`,
    /** The two keys of the advisory lock that a transaction with a gap holds until it ends. */
    gapLock: [GAP_LOCK, Number.parseInt(hash, 16) >>> 1] as const,
  };
}
