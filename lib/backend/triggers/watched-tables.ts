import type { Query } from '../database/query.ts';
import { groupBy } from '../../shared/support/maps.ts';
import { type Catalog, readCatalog, type Relation } from './catalog.ts';
import { tableChannel } from './change.ts';
import { namesOf } from './names.ts';
import { findByName, fullName, parseTableName, spellingsOf, sqlName } from './table-name.ts';
import { kindOfType, kindOfUnique, type ValueKind } from './values.ts';
import type { Wanted } from './wanted.ts';

/** What is wanted, with the search path of the process that wants it. */
export type TableRequest = Wanted & { path: string[] };

export interface WatchedTable extends Pick<Relation, 'schema' | 'name' | 'family' | 'shape'> {
  channel: string;
  /** Those that ask for it. */
  requests: TableRequest[];
  /** The columns that pages may narrow by. One with no kind is allowed, and narrows nothing. */
  columns: Map<string, ValueKind | undefined>;
  /** Those of them that are there for a unique index alone. */
  onlyUnique: string[];
}

export interface TableMatches {
  catalog: Catalog;
  tables: WatchedTable[];
  /** Tables and columns that are not there, or not yet. */
  missing: { request: TableRequest; what: string }[];
  /** The tables that named views read, as requests of their own, for code that knows nothing of views. */
  implied: TableRequest[];
  /** What named views read, and no trigger can watch. */
  unseen: string[];
  /** Why a relation cannot be watched. */
  refused: { request: TableRequest; why: string }[];
}

const isTable = ({ kind }: Relation) => kind === 'r' || kind === 'p';

const sortOf = ({ kind }: Relation) => (kind === 'm' ? 'a materialized view' : 'a foreign table');

const refusalOf = (relation: Relation) =>
  `\`tables\` names ${fullName(relation)}, which is ${sortOf(relation)}, so no trigger can see it change. Leave it out.`;

/** Finds what the requests name. A table that several name is watched once, with the columns of all. */
export async function matchTables(
  query: Query,
  instance: string,
  requests: readonly TableRequest[],
): Promise<TableMatches> {
  const catalog = await readCatalog(query, {
    names: requests.flatMap(({ name }) => (name ? parseTableName(name).table : [])),
    schemas: requests.flatMap(({ name, path }) => (name ? [] : path)),
    ours: namesOf(instance).pattern,
  });
  const named = new Map<Relation, { requests: TableRequest[]; extra: Set<string> }>();
  function want(relation: Relation, request: TableRequest): Set<string> {
    const wanted = named.get(relation) ?? { requests: [], extra: new Set() };
    named.set(relation, wanted);
    wanted.requests.push(request);
    return wanted.extra;
  }
  const byOid = new Map(catalog.relations.map((relation) => [relation.oid, relation]));
  const byName = groupBy(catalog.relations, ({ name }) => name);
  const matches: TableMatches = { catalog, tables: [], missing: [], refused: [], implied: [], unseen: [] };

  for (const request of requests) {
    const { name, columns, path } = request;
    if (!name) {
      const all = catalog.relations.filter(
        (each) => isTable(each) && !each.secondary && path.includes(each.schema),
      );
      for (const relation of all) want(relation, request);
      continue;
    }
    const parsed = parseTableName(name);
    const relation = findByName(
      parsed.table.flatMap((spelling) => byName.get(spelling) ?? []),
      parsed,
      path,
    );
    if (!relation) matches.missing.push({ request, what: `The table ${name}` });
    else if (relation.kind === 'v') {
      for (const read of relation.reads.flatMap((oid) => byOid.get(oid) ?? [])) {
        if (read.kind === 'v') continue;
        if (isTable(read)) {
          want(read, request);
          matches.implied.push({ name: sqlName(read), columns: [], path });
        } else {
          matches.unseen.push(
            `The view ${fullName(relation)} reads ${fullName(read)}, which is ${sortOf(read)}, so pages do not hear of its changes.`,
          );
        }
      }
    } else if (!isTable(relation)) matches.refused.push({ request, why: refusalOf(relation) });
    else {
      const extra = want(relation, request);
      for (const column of columns) {
        const found = spellingsOf(column).find((spelling) =>
          relation.columns.some((each) => each.name === spelling),
        );
        if (found) extra.add(found);
        else matches.missing.push({ request, what: `The column ${column} of ${name}` });
      }
    }
  }

  matches.tables = [...named].map(([relation, { requests, extra }]) => ({
    requests,
    ...relation,
    channel: tableChannel(fullName(relation)),
    columns: new Map(
      relation.columns.flatMap(({ name, type, key, unique }): [string, ValueKind | undefined][] => {
        if (key || extra.has(name)) return [[name, kindOfType(type)]];
        return unique ? [[name, kindOfUnique(type)]] : [];
      }),
    ),
    onlyUnique: relation.columns
      .filter(({ name, key, unique }) => unique && !key && !extra.has(name))
      .map(({ name }) => name),
  }));
  return matches;
}

export const isReplicated = ({ family }: WatchedTable) => family.some(({ replicated }) => replicated);

export const slowReplication = (table: WatchedTable) =>
  `Logical replication writes to ${fullName(table)}, and fires no statement trigger. All its pages render when the server's statistics show such a write, some seconds later.`;
