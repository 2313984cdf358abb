/**
 * Decides which query a request belongs to, so that the query gets the ticket of the response.
 *
 * A browser has no async context, so this goes by what it can see. Giving a ticket to one query too many costs needless
 * refetches, and to one too few leaves data stale. So whenever it is unsure, a request belongs to all that may own it.
 *
 * 1. A request that carries a query's `signal`, or starts while its function is running, is that query's alone.
 * 2. ky, axios and oRPC start their request a few microtasks later. Queries that start together, as a burst, would be
 *    mixed up. So their functions are called one after the other, each with a window of microtasks to itself. A request
 *    in that window is not given to the burst's earlier queries that are already waiting for a response.
 * 3. Any later request, as after waiting for a token, belongs to every query that is under way.
 */
import type { Load } from './load.ts';

/** Far more than those libraries take, and still only microseconds. The whole burst stays within one task. */
const WINDOW_MICROTASKS = 200;

export const loadsUnderWay = new Set<Load>();
const loadsBySignal = new WeakMap<AbortSignal, Load>();

/** The query functions that are waiting for their window. */
const waiting: (() => void)[] = [];
/** The loads of the burst that have had their window, and last, the one that has it now. */
let burst: Load[] = [];
/** The load whose function is on the stack. */
let running: Load | undefined;

async function runBurst(): Promise<void> {
  while (waiting.length > 0) {
    waiting.shift()!();
    for (let count = 0; count < WINDOW_MICROTASKS; count++) await Promise.resolve();
  }
  burst = [];
}

/** Calls a query function, so that its requests are credited to `load`. */
export function runLoad<Data>(load: Load, queryFunction: () => Data | PromiseLike<Data>): Promise<Data> {
  const result = new Promise<Data>((resolve, reject) => {
    waiting.push(() => {
      burst.push(load);
      loadsUnderWay.add(load);
      running = load;
      try {
        resolve(queryFunction());
      } catch (error) {
        reject(error);
      }
      running = undefined;
    });
    if (burst.length === 0) void runBurst();
  });
  return result.finally(() => loadsUnderWay.delete(load));
}

export function noteSignal(signal: AbortSignal, load: Load): void {
  loadsBySignal.set(signal, load);
}

export interface Owners {
  loads: Load[];
  /** The one of them that has most likely made the request, if any stands out. */
  likeliest?: Load;
}

/** The owners of a request that is starting now. */
export function ownersNow(signal?: AbortSignal | null): Owners {
  const certain = running ?? (signal && loadsBySignal.get(signal));
  if (certain) return { loads: [certain], likeliest: certain };
  const inWindow = burst.at(-1);
  const isRuledOut = (load: Load) => load !== inWindow && load.requestsUnderWay > 0 && burst.includes(load);
  const loads = [...loadsUnderWay].filter(
    (load) => !load.isOneCall && !load.background?.aborted && !isRuledOut(load),
  );
  return { loads, likeliest: loads.find((load) => load === inWindow) };
}

export const runningLoad = () => running;
