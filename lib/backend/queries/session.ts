/**
 * Follows what a client's statements leave behind for its next ones: a transaction, a setting, a write that has not
 * committed. A query that ran after any of those might give other rows by itself, so it cannot be checked.
 *
 * This runs for every statement of a tracked client, so it uses patterns and no parser. They err towards doubt.
 */
import { maySetPath, pathSetBy, type SearchPath } from './search-path.ts';

const BEGINS = /^\s*(begin|start)\b/i;
/** Each of these may undo a `set`. */
const MAY_UNDO = /(^|;)\s*(commit|end|rollback|abort|prepare\s+transaction|reset|discard)\b/i;
const MAY_WRITE = /\b(insert\s+into|update\s+[\w"]|delete\s+from|merge\s+into|truncate\s|call\s)/i;
const ONLY_READS = /^(\s|\(|--.*\n|\/\*[^]*?\*\/)*(select|with|table|values)\b(?![^]*(;\s*\S|set_config))/i;
const SETS_SESSION =
  /(^|;|\*\/|--.*\n)\s*set\s+(?!local\b|transaction\b|constraints\b)|\b(create|into)\s+((global|local)\s+)?temp|pg_temp\./i;
const LOCAL_SET_CONFIG = /set_config\s*\([^()]*,\s*true\s*\)/gi;

export const mayWrite = (text: string) => MAY_WRITE.test(text);

/** Whether a statement leaves something on its connection that outlasts the transaction. Any later user may get that. */
export const mayChangeConnection = (text: string) =>
  SETS_SESSION.test(text) ||
  (/set_config/i.test(text) && /set_config/i.test(text.replace(LOCAL_SET_CONFIG, '')));

/** A transaction, or a connection for as long as one user has it. Its statements are noted in the order that they run. */
export class Session {
  /** The path that its own statements have set. */
  path?: SearchPath;
  /** Its statements have done nothing but read. */
  isClean = true;
  #hasWritten = false;

  constructor(private isInTransaction = false) {}

  /** Returns whether a write has committed once this text has run. */
  note(text: string, values: readonly unknown[], setsPath: boolean): boolean {
    this.isClean &&=
      (ONLY_READS.test(text) && !mayWrite(text)) || (BEGINS.test(text) && !/;\s*\S/.test(text));
    this.#hasWritten ||= mayWrite(text);
    for (const statement of setsPath ? text.split(';') : [text]) {
      if (MAY_UNDO.test(statement)) {
        this.path = undefined;
        this.isInTransaction = false;
      } else if (BEGINS.test(statement)) {
        this.isInTransaction = true;
      } else if (setsPath && maySetPath(statement, values)) {
        this.path = pathSetBy(statement.trim(), values, this.isInTransaction);
      }
    }
    const commits = this.#hasWritten && !this.isInTransaction;
    if (commits) this.#hasWritten = false;
    return commits;
  }
}
