/**
 * A plan is what we keep of a parsed SQL text: the tables that it scans, and the equalities that a row must meet to
 * matter to the result. It has nothing to do with PostgreSQL's execution plan. For
 *
 *   select * from projects p join tasks t on t.project_id = p.id where p.team_id = $1 and t.title like 'a%'
 *
 * there are two scans, and each has the conditions `t.project_id = p.id` and `p.team_id = $1`. The `like` becomes ALWAYS,
 * as does all else that is not understood. A condition may so let through more rows than the query does, but never fewer.
 */
import type { ValueKind } from '../triggers/values.ts';
import type { Column, Relation } from './schema.ts';

/** One mention of a table. Taking away its rows that fail one of the conditions cannot change the query's result. */
export interface Scan {
  relation: Relation;
  conditions: Condition[];
}

export interface ScanColumn {
  scan: Scan;
  column: Column;
  /** Whether a condition on this value may be pushed down to the scan. See `withoutPushdown`. */
  allowsPushdown: boolean;
  /** What holds wherever the value is not null: the `on` of each outer join that would otherwise pad it with null. */
  implies?: Condition[];
  /** The kind that the query last cast it to. */
  castTo?: ValueKind;
}

/** A literal, or a parameter. */
export interface Constant {
  literal?: string | number | boolean | null;
  /** 1 for `$1`. */
  parameter?: number;
  /** The constant is an array, and stands for each of its elements. */
  elements?: boolean;
  /** The kinds that the query casts it to, in order. */
  casts: ValueKind[];
}

export type Origin = ScanColumn | Constant;

/** An expression's value is null, or comes unchanged from one of these origins. Undefined if it may be anything. */
export type Term = Origin[] | undefined;

/**
 * What must hold where an expression is true. An equality is never true of a null, so the rows that an outer join pads
 * with nulls fail it too. For the same reason, `isNull` is never said of a column that may be padded.
 */
export type Condition =
  | { all: Condition[] }
  | { any: Condition[] }
  | { equal: [Origin[], Origin[]] }
  | { isNull: ScanColumn[] }
  | { parameter: number; isNull: boolean };

export const ALWAYS: Condition = { all: [] };
export const NEVER: Condition = { any: [] };

/** Thrown where a text is beyond the analyser. Any other exception is a fault of ours. */
export class NotUnderstood extends Error {}

/** What an SQL text reads and writes, whatever its parameters. */
export class Plan {
  scans: Scan[] = [];
  /** The channels of the watched tables that the text writes. */
  writes = new Set<string>();
  /** The text reads something that changes with no write, such as the clock. */
  volatile = false;
  /** Running the text again would do something: write, lock, or call a volatile function. */
  hasEffects = false;
  /** The literals of the text, any of which the app may have taken from its clock. */
  literals: unknown[] = [];
  /** The text calls a function or reads a view of the app's, which a migration may make read more. */
  usesDefinitions = false;
  /** Set if the text may read any table, to the first reason that was found. */
  unknown?: string;

  /** Runs `read`, and gives its result with the scans that it added to the plan. */
  withScans<Result>(read: () => Result): [Result, Scan[]] {
    const first = this.scans.length;
    const result = read();
    return [result, this.scans.slice(first)];
  }
}

export function restrict(scans: readonly Scan[], condition: Condition): void {
  for (const scan of scans) scan.conditions.push(condition);
}

export const isColumn = (origin: Origin): origin is ScanColumn => 'scan' in origin;

/** What holds wherever a value is not null. */
export function notNull(term: Term): Condition {
  const only = term?.length === 1 ? term[0] : undefined;
  if (!only || !isColumn(only) || !only.allowsPushdown || !only.implies) return ALWAYS;
  return { all: only.implies };
}

/** What holds wherever a value is null. An outer join makes nulls that its table's rows do not have. */
export function isNull(term: Term): Condition {
  return term?.every(isColumn) && term.every(({ implies }) => !implies) ? { isNull: term } : ALWAYS;
}

export function equal(left: Term, right: Term): Condition {
  if (!left || !right) return ALWAYS;
  return { all: [{ equal: [left, right] }, notNull(left), notNull(right)] };
}

/**
 * The same values, marked so that a condition on them is not pushed down to their scans, other than those in `except`.
 *
 * In `select * from (select * from tasks order by id limit 3) t where id = 7`, deleting task 1 can bring task 7 into the
 * result. So `id = 7` must not restrict the scan of tasks.
 */
export const withoutPushdown = (term: Term, except: readonly Scan[] = []): Term =>
  term?.map((origin) =>
    isColumn(origin) && !except.includes(origin.scan) ? { ...origin, allowsPushdown: false } : origin,
  );

/** The term of a value that may come from any of these. */
export const oneOf = (terms: Term[]): Term =>
  terms.every((term) => term !== undefined) ? terms.flat() : undefined;

/** Whether all the origins are columns of one kind, so that PostgreSQL brings them to one type without changing a value. */
export function isOneKind(term: Term): boolean {
  const kinds = new Set(term?.map((origin) => (isColumn(origin) ? origin.column.kind : undefined)));
  return kinds.size === 1 && !kinds.has(undefined);
}

/** By a column's kind, the casts after which equal results mean equal values. Not so from 1.2 and 1.4 to an integer. */
const LOSSLESS_CASTS: Partial<Record<ValueKind, ValueKind[]>> = {
  integer: ['integer', 'decimal', 'text'],
  uuid: ['uuid', 'text'],
  text: ['text'],
};

/** A column stays itself through a lossless cast. A constant notes the cast, which is judged once its value is known. */
export function cast(term: Term, kind: ValueKind | undefined): Term {
  if (!term || !kind) return undefined;
  const isLossless = ({ column }: ScanColumn) => column.kind && LOSSLESS_CASTS[column.kind]?.includes(kind);
  if (!term.filter(isColumn).every(isLossless)) return undefined;
  return term.map((origin) =>
    isColumn(origin) ? { ...origin, castTo: kind } : { ...origin, casts: [...origin.casts, kind] },
  );
}
