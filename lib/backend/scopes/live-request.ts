/**
 * One request that has asked for tickets. It gathers what the request reads, and makes the tickets for its response.
 *
 * A tracked client must know whose query it is running. So the handler runs in an async context that holds the
 * listener to tell, and each tRPC procedure runs in an inner context with a listener of its own. A procedure's ticket
 * has its own reads and those of the request around it, since `createContext` checks the login before any procedure runs.
 */
import type { AsyncLocalStorage } from 'node:async_hooks';
import { callKey, procedurePaths, type QueryTicket } from '../../shared/protocol/query-tickets.ts';
import type { Session } from '../access/sessions.ts';
import type { Listener } from '../queries/listeners.ts';
import { everyTable, type Reads } from '../queries/reads.ts';
import { ReadScope, type ScopeParts, type ScopeStart } from './read-scope.ts';
import { SeenQueries } from './seen-queries.ts';

/** nginx allows 4 kB for all of a response's headers by default. With this bound, a ticket takes about 2.3 kB at most. */
const MAX_DEPENDS_BYTES_IN_HEADER = 800;

/** What is known in the async context of a wrapped handler. */
export interface Handling {
  /** The arguments for `session.current`. */
  sessionArguments?(): unknown[];
  /** A Node.js handler's request. */
  request?: object;
  /** Hears the queries that are asked for here. Absent if the request has not asked for a ticket. */
  listener?: Listener;
  /** Present where a procedure may still get a ticket of its own: in a batch of calls, and outside any procedure. */
  batch?: LiveRequest;
}

export type HandlingStorage = AsyncLocalStorage<Handling>;

export interface LiveRequestStart {
  url: URL;
  isBatch: boolean;
  /** Undefined if the scope could not be opened. Every ticket then says so, and the browser asks again. */
  scope?: Omit<ScopeStart, 'session'>;
  route?: string;
  /** What the request has read with no query, by being served a cached value. */
  cachedReads(): Reads[];
}

interface Call {
  path: string;
  key: string;
  /** Its own queries last, after those of the calls that had ended before it began. */
  queries: SeenQueries[];
  /** How many reads its ticket covers. Undefined while the procedure runs. */
  readsInTicket?: number;
}

export class LiveRequest {
  #queries: SeenQueries;
  #session?: Promise<Session | null>;
  #calls: Call[] = [];
  #unsent: QueryTicket[] = [];

  constructor(
    private readonly parts: ScopeParts & { handling: HandlingStorage },
    readonly start: LiveRequestStart,
    private readonly handling: Handling,
  ) {
    this.#queries = new SeenQueries(parts.analyser);
  }

  run<Value>(work: () => Value): Value {
    const batch = this.start.isBatch ? this : undefined;
    return this.parts.handling.run({ ...this.handling, listener: this.#queries.listener, batch }, work);
  }

  /** Runs one procedure of the batch. Its ticket is ready before its result is, and so can be sent ahead of that. */
  async runProcedure<Value>(path: string, input: unknown, work: () => Promise<Value>): Promise<Value> {
    // `createContext` may call a procedure through `createCaller`. What that reads is the request's.
    if (!procedurePaths(this.start.url.pathname).includes(path)) return work();
    // It may even call one that is also in the batch. Such a call has ended before those of the batch begin.
    const earlier = this.#calls.filter(({ readsInTicket }) => readsInTicket !== undefined);
    const own = new SeenQueries(this.parts.analyser);
    const queries = [...new Set(earlier.flatMap((each) => each.queries)), own];
    const call: Call = { path, key: callKey(path, input), queries };
    this.#calls.push(call);
    const { handling } = this.parts;
    try {
      return await handling.run({ ...handling.getStore(), listener: own.listener, batch: undefined }, work);
    } finally {
      await this.#addTicketOf(call);
    }
  }

  /** The tickets of the procedures that have ended since the last call of this. */
  takeTickets(): QueryTicket[] {
    return this.#unsent.splice(0);
  }

  /** The tickets that follow the last result of a batch. */
  async lastTickets(): Promise<QueryTicket[]> {
    // A streamed result may hold promises, whose queries run after the procedure has returned.
    for (const call of this.#calls)
      if (this.#readsOf(call.queries).length !== call.readsInTicket) await this.#addTicketOf(call);
    // A call may never have reached `liveProcedure`: it does not use that, or the login was refused first.
    const unreached = procedurePaths(this.start.url.pathname);
    for (const { path } of this.#calls)
      if (unreached.includes(path)) unreached.splice(unreached.indexOf(path), 1);
    if (unreached.length > 0) this.#unsent.push(await this.#ticket(this.#allReads()));
    return this.takeTickets();
  }

  /** One ticket for all that the request has read. `isComplete` is false if its body is still being made. */
  headerTicket(isComplete: boolean): Promise<QueryTicket> {
    const reads = this.#allReads();
    if (!isComplete) reads.push(everyTable('its response is a stream, so queries may still run'));
    return this.#ticket(reads, {}, MAX_DEPENDS_BYTES_IN_HEADER);
  }

  #readsOf(queries: SeenQueries[]): Reads[] {
    if (!this.start.scope) return [];
    return [...this.start.cachedReads(), ...[this.#queries, ...queries].flatMap((each) => each.reads())];
  }

  #allReads(): Reads[] {
    return this.#readsOf(this.#calls.map(({ queries }) => queries.at(-1)!));
  }

  async #addTicketOf(call: Call): Promise<void> {
    const reads = this.#readsOf(call.queries);
    const ticket = await this.#ticket(reads, { name: call.path, key: call.key });
    call.readsInTicket = reads.length;
    this.#unsent.push({ ...ticket, call: call.key });
  }

  /** Never rejects, since the app's response must go out whatever happens to us. */
  async #ticket(reads: Reads[], naming?: Partial<ScopeStart>, maxBytes?: number): Promise<QueryTicket> {
    const { scope, route } = this.start;
    if (!scope) return { route };
    try {
      // Asked only now, since a login middleware inside the wrapper sets what `session.current` looks at.
      this.#session ??= this.parts.handling.run(this.handling, () => this.parts.issuer.session());
      const session = await this.#session;
      const { ticket, about } = await new ReadScope(this.parts, { ...scope, ...naming, session }).ticket(
        reads,
        {
          maxBytes,
        },
      );
      return { ticket, route, about };
    } catch (error) {
      this.parts.diagnostics.report("A live query's ticket could not be made", error);
      return { route };
    }
  }
}
