import type { QueryAnalyser } from '../queries/analyser.ts';
import type { Listener, SeenQuery } from '../queries/listeners.ts';
import { everyTable, type Reads } from '../queries/reads.ts';

/** Past this many, no more are kept, and the request depends on every table. */
const MAX_QUERIES = 20_000;

/**
 * The queries that one request has made through tracked clients. Most requests never ask for a ticket, so a query is
 * only noted when it runs, and analysed when `reads` is called.
 */
export class SeenQueries {
  #queries: SeenQuery[] = [];
  /** What the first of `#queries` read: as many as have been analysed. */
  #analysed: Reads[] = [];

  constructor(private readonly analyser: QueryAnalyser) {}

  /** For `track`. It is one function for the whole request, since Prisma batches only the queries of one listener. */
  readonly listener: Listener = (query) => {
    if (this.#queries.length <= MAX_QUERIES) this.#queries.push(query);
  };

  /** What they have read so far. Until the analyser is ready, each query counts as reading every table. */
  reads(): Reads[] {
    if (this.#queries.length > MAX_QUERIES)
      return [everyTable(`the request made over ${MAX_QUERIES} queries. Join them into fewer`)];
    for (const query of this.#queries.slice(this.#analysed.length))
      this.#analysed.push(this.analyser.analyse(query));
    return [...this.#analysed];
  }
}
