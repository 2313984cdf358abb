/**
 * The types and SQL fragments that the queries of PostgreSQL's catalog share. The two readers, triggers/catalog.ts
 * and queries/catalog.ts, must agree on a column's type above all: a page would miss a change if it wrote a key's
 * value in one way and the trigger in another.
 */

/** An object with a lower oid came with PostgreSQL. */
export const FIRST_USER_OID = 16384;

/** What both readers tell of a table, a view or the like. */
export interface BaseRelation {
  oid: string;
  schema: string;
  name: string;
  /**
   * `pg_class.relkind`: `r` table, `p` partitioned table, `v` view, `m` materialized view, `f` foreign table, `S`
   * sequence.
   */
  kind: string;
}

/** Selects a `BaseRelation` from `pg_class c` and `pg_namespace n`. */
export const BASE_RELATION_FIELDS = `c.oid::text, n.nspname as schema, c.relname as name, c.relkind as kind`;

/** What both readers tell of a column. */
export interface BaseColumn {
  name: string;
  /**
   * The name that `kindOfType` takes: for a domain that of its base type, and `enum` for any enum. It is empty under a
   * nondeterministic collation, where equal values may have different texts.
   */
  type: string;
}

/** The `from` and `where` clauses that give the columns of the relation `c`, as `a`. */
export const FROM_COLUMNS = `
  from pg_attribute a join pg_type own on own.oid = a.atttypid
  join pg_type base on base.oid = coalesce(nullif(own.typbasetype, 0), own.oid)
  left join pg_collation on pg_collation.oid = a.attcollation
  where a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped`;

/** `BaseColumn.type`, in a query that uses `FROM_COLUMNS`. */
export const COLUMN_TYPE = `case when not coalesce(collisdeterministic, true) then '' when base.typtype = 'e' then 'enum' else base.typname end`;

/** An expression that gives a query's rows as a JSON array of objects. */
export const jsonRows = (select: string) => `(select coalesce(json_agg(found), '[]') from (${select}) found)`;

/**
 * An expression that gives a checksum of these queries' rows, each of which is one text. It adds up their hashes, so
 * their order does not matter.
 *
 * Many of the queries select `xmin`, the id of the transaction that last wrote a catalog row. It changes whenever the
 * row does, so it stands for an object's whole definition, and shows even a change that has been undone since.
 */
export const checksumOf = (selects: string[]) =>
  `(select concat(count(*), ':', sum(hashtextextended(line, 0))) from (${selects.join('\n  union all ')}) lines (line))`;

/**
 * An expression whose text changes when a table is written to or truncated. It reads the server's statistics, which
 * follow a commit by a second or more.
 */
export const writeCountersOf = (oid: string) =>
  `concat_ws(' ', pg_relation_filenode(${oid}), pg_stat_get_tuples_inserted(${oid}), pg_stat_get_tuples_updated(${oid}), pg_stat_get_tuples_deleted(${oid}))`;
