/**
 * Keeps our trouble from becoming the app's. Opening a read scope asks our tables, which may be locked or out of reach
 * while the app's own tables are fine. The app's request waits only so long for that, and then goes on with no ticket.
 */
import type { Diagnostics } from '../operator/diagnostics.ts';

const PATIENCE_MS = 1500;
/** While one try hangs, the next requests do not wait at all, and so tie up no more connections. This long after it, one tries again. */
const RETRY_MS = 5000;

const PROBLEM =
  'A request was answered with no ticket, so what it shows is not live until a later one gets a ticket';

export class Patience {
  /** Set while a try has outlasted the patience, and has not ended. */
  #overdueSince?: number;

  constructor(private readonly diagnostics: Diagnostics) {}

  /** What `work` gives, or undefined if it fails or takes too long. Either is reported. */
  async attempt<Value>(work: () => Promise<Value>): Promise<Value | undefined> {
    if (performance.now() - (this.#overdueSince ?? -Infinity) < RETRY_MS) return undefined;
    let timer: NodeJS.Timeout | undefined;
    const overdue = new Promise<never>((_, reject) => {
      timer = setTimeout(() => {
        this.#overdueSince = performance.now();
        reject(
          new Error(`No answer came within ${PATIENCE_MS} ms. Is a table of the schema tidings locked?`),
        );
      }, PATIENCE_MS);
    });
    const working = work().finally(() => {
      clearTimeout(timer);
      this.#overdueSince = undefined;
    });
    try {
      return await Promise.race([working, overdue]);
    } catch (error) {
      this.diagnostics.report(PROBLEM, error);
      return undefined;
    }
  }
}
