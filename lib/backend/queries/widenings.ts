/**
 * Tells the developer, in production too, why a route renders more often than it needs to.
 *
 * Many queries depend on a whole table and cost nothing, because that table seldom changes. So such a reason is only
 * remembered, and is logged once the relay has seen the route's needless renders. A dependency on every table is
 * logged at once. Each reason is logged once for each route, and with none of the query's values.
 */
import { BoundedMap, getOrAdd } from '../../shared/support/maps.ts';
import { type Widening, withoutValues } from './reads.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';

const MAX_ROUTES = 500;
const MAX_REASONS_PER_ROUTE = 20;

export class Widenings {
  #byRoute = new BoundedMap<string, Map<string, Widening>>(MAX_ROUTES);

  constructor(private readonly diagnostics: Diagnostics) {}

  note(route: string, widened: Widening[]): void {
    if (widened.length === 0) return;
    const reasons = getOrAdd(this.#byRoute, route, () => new Map<string, Widening>());
    for (const widening of widened) {
      if (reasons.has(widening.why) || reasons.size >= MAX_REASONS_PER_ROUTE) continue;
      reasons.set(widening.why, { ...widening, query: withoutValues(widening.query) });
      if (widening.isGrave)
        this.#log(route, 'loads again for writes that do not concern it', reasons.get(widening.why)!);
    }
  }

  /** The relay has found that most of this route's loads change nothing. */
  noteWaste(route: string, unchanged: number, all: number): void {
    const waste = `was loaded again ${all} times, and ${unchanged} of those changed nothing`;
    const reasons = [...(this.#byRoute.get(route)?.values() ?? [])];
    for (const reason of reasons) this.#log(route, waste, reason);
    if (reasons.length > 0) return;
    // The reasons may also be in another process, if the relay runs by itself.
    const why =
      'the writes may be to columns or rows that it does not show. TIDINGS_DEBUG=1 names each write';
    this.#log(route, waste, { query: '', why });
  }

  #log(route: string, what: string, { query, why }: Widening): void {
    const ofQuery = query ? ` The query: ${JSON.stringify(query)}` : '';
    this.diagnostics.notice(`${JSON.stringify(route)} ${what}: ${why}.${ofQuery}`, `wide ${route} ${why}`);
  }
}
