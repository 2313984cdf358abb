/**
 * Keeps our trouble from becoming the app's. A ticket needs our tables, which may be locked or forbidden while the app's
 * own tables are fine. The app's request waits only so long for them, and then goes on with no ticket.
 */
import type { LogDatabase } from '../log/log-database.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';

const PATIENCE_MS = 1500;
/**
 * While one try hangs, the next requests do not wait at all, and so tie up no more connections. This long after, one
 * tries again.
 */
const RETRY_MS = 5000;
/**
 * A first start may well take longer than the patience, as it adds the triggers. A try is reported only after this
 * long.
 */
const REPORT_MS = 4000;

const PROBLEM =
  'A request was answered with no ticket, so what it shows is not live until a later one gets a ticket';

export class Patience {
  /** Set while a try has outlasted the patience, and has not ended. */
  #overdueSince?: number;

  constructor(private readonly instance: { store: LogDatabase; diagnostics: Diagnostics }) {}

  /** What `work` gives, or undefined if it fails or takes too long. Either is reported. */
  async attempt<Value>(work: () => Promise<Value>): Promise<Value | undefined> {
    if (performance.now() - (this.#overdueSince ?? -Infinity) < RETRY_MS) return undefined;
    const { store, diagnostics } = this.instance;
    const working = work().catch((error: unknown) => {
      diagnostics.report(PROBLEM, error);
      return undefined;
    });
    // Nobody else can lock the embedded database, and the app's own queries wait just as long for it to open.
    if (!store.driver.config) return working;

    return new Promise((resolve) => {
      const reportIfHanging = () =>
        diagnostics.report(PROBLEM, 'The database gives no answer. Is a table of the schema tidings locked?');
      let timer = setTimeout(() => {
        this.#overdueSince = performance.now();
        timer = setTimeout(reportIfHanging, REPORT_MS - PATIENCE_MS).unref();
        resolve(undefined);
      }, PATIENCE_MS);
      void working.then((value) => {
        clearTimeout(timer);
        this.#overdueSince = undefined;
        resolve(value);
      });
    });
  }
}
