/**
 * One query of TanStack Query or SWR, made live. The adapters tell it what the library does, and it does the rest.
 *
 * The rule that keeps a query from going stale is that **its tickets are never newer than the data in the cache**. A
 * ticket is therefore taken over only once its load's result has been stored, and not when its response arrives. If a
 * fetch fails or is cancelled, the old tickets stay. They are stale, so the query is fetched again.
 *
 * Tickets are followed only while something shows the query. They are kept meanwhile, so when it is shown again, the
 * relay says whether anything has changed since.
 */
import { Load, type ReceivedTicket } from './load.ts';
import { runLoad } from './owners.ts';
import { Refetch, RefetchHistory } from './refetch.ts';
import './requests.ts';
import { ShownQuery } from './shown-query.ts';

/** What a live query needs of its library. */
export interface Adapter {
  /** For warnings and the inspector. */
  name: string;
  hasData(): boolean;
  /** Fetches all of the query again. Resolves when that has ended, in whatever way. */
  refetch(): Promise<unknown>;
  /** A fetch or a mutation that a refetch must wait for. */
  blocker(): Promise<unknown> | undefined;
}

/** A load whose function has returned or thrown. A `denial` is the server's answer, such as a 404. A `fault` may pass. */
interface Ended {
  load: Load;
  result: 'data' | 'denial' | 'fault';
}

/**
 * Where the cache's data has come from.
 * - `unseen`: not from a load that we saw. A server prefetched it, say. It is fetched once, to get a ticket.
 * - `loaded`: from loads that we saw. If those brought no tickets, the query is not live.
 * - `unreached`: there is none, since the first load failed. It is fetched again when the connection returns.
 * - `retrying`: the same, and the connection has returned, or no server had answered. It is fetched until one does.
 */
type Provenance = 'unseen' | 'loaded' | 'unreached' | 'retrying';

const isFault = (status = 0) => status === 0 || status === 408 || status === 429 || status >= 500;

/** No server of the app's has answered. */
const isUnreached = ({ hasAsked, status }: Load) => hasAsked && [0, 502, 503, 504].includes(status!);

/** What `fetch`, ky and axios throw if a body breaks off or times out, after its headers have come. */
function isBrokenOff(error: unknown): boolean {
  const { name, code } = (error ?? {}) as { name?: string; code?: string };
  return (
    /^(Type|Abort|Timeout)Error$/.test(`${name}`) || /^(ERR_NETWORK|ECONNABORTED|ETIMEDOUT)$/.test(`${code}`)
  );
}

export class LiveQuery {
  #provenance: Provenance = 'unseen';
  /** The loads whose results are in the cache, by part. An infinite query has a part for each page. */
  #stored = new Map<string, Load>();
  /** The latest load of each part whose result is not stored yet. */
  #unstored = new Map<string, Ended | { load: Load; result?: undefined }>();
  /** Rises with each fetch of the library's. */
  #generation = 0;
  #isShown = false;
  #shown?: ShownQuery;
  #refetch?: Refetch;
  #history = new RefetchHistory();
  /** Set while the last stored result waits for a ticket at the end of a stream. */
  #storing?: Promise<void>;
  #hasWarned = false;

  constructor(private readonly adapter: Adapter) {}

  /** The refetch of ours that is under way. */
  get refetch(): Refetch | undefined {
    return this.#refetch;
  }

  /** Whether no load of the query has been seen to reach the cache. */
  get isUnseen(): boolean {
    return this.#provenance === 'unseen';
  }

  /** How many of its parts have tickets. */
  get liveParts(): number {
    return this.#stored.size;
  }

  get hasEndedLoads(): boolean {
    return [...this.#unstored.values()].some(({ result }) => result);
  }

  setShown(isShown: boolean): void {
    this.#isShown = isShown;
    this.#update();
  }

  /** The library has begun a new fetch, and so has dropped any that was under way. */
  noteFetch(isOurs: boolean): void {
    this.#generation++;
    this.#unstored.clear();
    if (!isOurs) this.#refetch = undefined;
  }

  /** The cache has been given data that no load brought. It may be older than the tickets, so those no longer hold. */
  noteUnseenData(): void {
    this.#provenance = 'unseen';
    this.#stored.clear();
    this.#update();
  }

  /** Calls the app's query function. If a refetch of ours fails, `keepOld` is called in place of throwing. */
  async run<Data>(
    part: string,
    queryKey: unknown,
    queryFunction: (load: Load) => Data | PromiseLike<Data>,
    keepOld: (error: unknown) => Data,
  ): Promise<Data> {
    const refetch = this.#refetch;
    const load = new Load(queryKey, refetch?.signal);
    const entry: { load: Load; result?: Ended['result'] } = { load };
    const generation = this.#generation;
    const work = () => runLoad(load, () => queryFunction(load));
    this.#unstored.set(part, entry as Ended);
    try {
      const data = await (refetch ? refetch.unlessStopped(work) : work());
      // A cancelled fetch of an infinite query would go on to its next pages, whose tickets would pass for stored ones.
      if (generation !== this.#generation) throw new Error('The fetch has been cancelled.');
      entry.result = 'data';
      return data;
    } catch (error) {
      const isStopped = refetch?.signal.aborted;
      if (load.status! < 300 && isBrokenOff(error)) load.status = 0;
      if (!isStopped) await load.lateTicket();
      entry.result = !isStopped && this.#isDenial(load) ? 'denial' : 'fault';
      if (entry.result === 'denial' || !refetch || refetch !== this.#refetch) throw error;
      if (refetch.hides(load.status)) return keepOld(error);
      entry.result = 'denial';
      throw error;
    }
  }

  /**
   * The library has stored the result of its fetch: data or an error. `isWhole` is false if the fetch only added a page.
   * Returns true if the server has denied the query, so that its old data must no longer be shown.
   */
  noteStored({ isWhole, isSame }: { isWhole: boolean; isSame: boolean }): boolean {
    const ended = [...this.#unstored].filter((entry): entry is [string, Ended] => !!entry[1].result);
    for (const [part] of ended) this.#unstored.delete(part);
    const refetch = this.#refetch;
    if (refetch?.isAbandoned) return false;
    if (refetch && refetch.outcome !== 'failed') refetch.outcome = isSame ? 'same' : 'shown';
    // A persister or a streamed prefetch has answered in place of the query function.
    if (ended.length === 0 && !refetch) {
      this.noteUnseenData();
      return false;
    }
    const has = (result: Ended['result']) => ended.some(([, each]) => each.result === result);
    // The old data is still there, so the old tickets stay.
    if (has('fault') && this.adapter.hasData()) return false;

    const loads = ended.map(([part, { load }]) => [part, load] as const);
    const late = loads.flatMap(([, load]) => load.lateTicket() ?? []);
    const store = () => this.#store(loads, isWhole || refetch !== undefined, has('fault'));
    this.#storing = undefined;
    if (late.length === 0) {
      store();
    } else {
      const storing: Promise<void> = Promise.all(late).then(() => {
        if (this.#storing === storing) store();
      });
      this.#storing = storing;
    }
    return has('denial');
  }

  /** A proxy's 404 during a deploy is no answer of the app's. Its middleware's 401 is, though it has no ticket either. */
  #isDenial({ tickets, status }: Load): boolean {
    if (tickets.length > 0) return !isFault(status);
    if (this.#stored.size > 0) return status === 401 || status === 403;
    // We fetch a query that has never had a ticket only to get one. If it has an answer, that is the end of it.
    return this.#refetch !== undefined && status !== undefined && !isFault(status);
  }

  #store(loads: (readonly [part: string, Load])[], isWhole: boolean, hasFailed: boolean): void {
    const ticketed = loads.filter(([, load]) => load.tickets.length > 0);
    // Only tickets replace tickets. A query that was live must not stop being so in silence.
    // The exception is a ticket that may have been another query's.
    const areAllShared = !hasFailed && this.#tickets().every(({ isShared }) => isShared);
    if (isWhole && (ticketed.length > 0 || areAllShared)) this.#stored.clear();
    for (const [part, load] of ticketed) {
      this.#stored.set(part, load);
      load.onTicket = () => this.#update();
    }
    const isNotLive = this.#stored.size === 0;
    if (!isNotLive || !hasFailed) this.#provenance = 'loaded';
    else this.#provenance = loads.some(([, load]) => isUnreached(load)) ? 'retrying' : 'unreached';
    if (isNotLive && !hasFailed) this.#warnNotLive();
    this.#update();
  }

  #tickets(): ReceivedTicket[] {
    return [...this.#stored.values()].flatMap(({ tickets }) => tickets);
  }

  /** Whether the server could not make one of its tickets. */
  #lacksTicket(): boolean {
    return this.#tickets().some(({ ticket }) => !ticket);
  }

  #update(): void {
    const needsFetch =
      this.#lacksTicket() || this.#provenance === 'retrying' || (this.isUnseen && this.adapter.hasData());
    const isFollowed =
      this.#isShown && (needsFetch || this.#stored.size > 0 || this.#provenance === 'unreached');
    if (!isFollowed) return this.#stopFollowing();
    this.#shown ??= this.#startFollowing();
    this.#shown.update(this.#tickets(), needsFetch);
  }

  #startFollowing(): ShownQuery {
    const moved = () => {
      this.#stopFollowing();
      this.#update();
    };
    const reconnected = () => {
      if (this.#provenance !== 'unreached') return;
      this.#provenance = 'retrying';
      this.#update();
    };
    const { name, blocker } = this.adapter;
    return new ShownQuery({ name, blocker, reconnected, load: this.#load }, moved);
  }

  #stopFollowing(): void {
    this.#shown?.close();
    this.#shown = undefined;
  }

  #load = async (endTurn: () => void, interrupted: AbortSignal) => {
    const refetch = new Refetch(this.#history, interrupted);
    this.#refetch = refetch;
    await this.adapter.refetch().catch(() => {});
    await this.#storing;
    if (this.#refetch === refetch) this.#refetch = undefined;
    endTurn();
    const outcome = refetch.end();
    return outcome !== 'overtaken' && this.#lacksTicket() ? 'failed' : outcome;
  };

  #warnNotLive(): void {
    if (process.env.NODE_ENV === 'production' || this.#hasWarned) return;
    this.#hasWarned = true;
    console.warn(
      `[tidings] The query ${this.adapter.name} brought no ticket, so it is not live. ` +
        'Wrap its handler in pubsub.liveRoute(). If its API is on another origin, name that in the option `origins`.',
    );
  }
}
