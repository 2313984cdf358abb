/**
 * Narrows a query whose `or` spans several tables, as Prisma writes an `OR` of two relation filters:
 *
 *   select … from tasks t left join projects p on p.id = t.project_id left join users u on u.id = t.owner_id
 *   where p.team_id = $1 or u.id = $2
 *
 * No table can be narrowed first, since each arm lets all rows of the other arm's table through. But the result is made
 * of the rows that meet the first arm and those that meet the second. So each arm is narrowed as a query by itself.
 */
import { isNarrow } from '../dependencies/dependencies.ts';
import { narrow } from './narrow.ts';
import type { Condition, Plan } from './plan.ts';
import type { Schema } from './schema.ts';

/** Each arm costs as much as narrowing the whole query, at every run of it. */
const MAX_ARMS = 4;
const MAX_TRIES = 3;

type Narrowed = ReturnType<typeof narrow>;

function orsIn(condition: Condition): { any: Condition[] }[] {
  if ('all' in condition) return condition.all.flatMap(orsIn);
  return 'any' in condition && condition.any.length > 1 && condition.any.length <= MAX_ARMS
    ? [condition]
    : [];
}

const countWholeTables = ({ depends }: Narrowed) =>
  new Set(depends.filter((each) => !isNarrow(each)).map(({ channel }) => channel)).size;

export function narrowPlan({ scans }: Plan, parameters: readonly unknown[], schema: Schema): Narrowed {
  let best = narrow(scans, parameters, schema);
  if (best.reasons.length === 0 || scans.length < 2) return best;

  const ors = new Set(scans.flatMap(({ conditions }) => conditions.flatMap(orsIn)));
  for (const or of [...ors].slice(0, MAX_TRIES)) {
    const arms = or.any.map((arm) => narrow(scans, parameters, schema, { or, arm }));
    const split = {
      depends: arms.flatMap(({ depends }) => depends),
      reasons: [...new Set(arms.flatMap(({ reasons }) => reasons))],
    };
    if (countWholeTables(split) < countWholeTables(best)) best = split;
  }
  return best;
}
