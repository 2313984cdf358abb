/**
 * `tidings/trpc`: the link for tRPC.
 *
 * One request may carry the calls of many queries, and a batch is sent long after their functions have returned. The link
 * notes which query has made which call, so that each gets only the ticket of its own procedure.
 */
import type { QueryClient } from '@tanstack/react-query';
import type { TRPCClientError, TRPCLink } from '@trpc/client';
import type { AnyTRPCRouter } from '@trpc/server';
import { observable } from '@trpc/server/observable';
import { callKey } from '../../shared/protocol/query-tickets.ts';
import { callsUnderWay } from './calls.ts';
import type { Load } from './load.ts';
import { loadsUnderWay, ownersNow, runningLoad } from './owners.ts';
import { liveQueries } from './tanstack.ts';

const INTERNAL_SERVER_ERROR = -32603;

/** tRPC's query keys hold the procedure's path as a list, first or after a prefix. */
const isQueryOf = ({ queryKey }: Load, path: string) =>
  Array.isArray(queryKey) &&
  queryKey.slice(0, 2).some((part) => Array.isArray(part) && part.join('.') === path);

/** A link before this one may have waited, as for a token, and then the query's function is no longer running. */
function ownersOf(path: string): Load[] {
  const running = runningLoad();
  if (running) return [running];
  const ofProcedure = [...loadsUnderWay].filter((load) => isQueryOf(load, path));
  return [...new Set([...ofProcedure, ...ownersNow().loads])];
}

/** A batch has one HTTP status for all its calls. This is the one that the call would have had alone. */
function statusOf({ data, shape }: TRPCClientError<AnyTRPCRouter>): number | undefined {
  const { httpStatus } = (data ?? {}) as { httpStatus?: number };
  if (httpStatus || !shape) return httpStatus;
  return (shape as { code?: number }).code === INTERNAL_SERVER_ERROR ? 500 : 400;
}

/**
 * Gives each tRPC query the ticket of its own procedure. Put it before the HTTP link. It also does what `liveQueries` does.
 * @example createTRPCClient({ links: [liveLink(queryClient), httpBatchStreamLink({ url })] });
 */
export function liveLink<Router extends AnyTRPCRouter>(queryClient: QueryClient): TRPCLink<Router> {
  liveQueries(queryClient);
  return () =>
    ({ op, next }) =>
      observable((observer) => {
        const { type, path, input } = op;
        const loads = type === 'query' ? ownersOf(path) : [];
        if (loads.length === 0) return next(op).subscribe(observer);
        for (const load of loads) load.isOneCall ||= isQueryOf(load, path);
        const call = { path, key: callKey(path, input), loads };
        callsUnderWay.add(call);
        const subscription = next(op).subscribe({
          next: (result) => observer.next(result),
          complete: () => observer.complete(),
          error(error) {
            // With no error of tRPC's own, a response that began well has broken off.
            for (const load of loads) load.status = statusOf(error) ?? (load.status! < 300 ? 0 : load.status);
            observer.error(error);
          },
        });
        return () => {
          callsUnderWay.delete(call);
          subscription.unsubscribe();
        };
      });
}
