/**
 * Works out which tables the requests mean, and which of their columns the triggers record. A request may name a table,
 * name a view, which stands for the tables that it reads, or ask for every table of its search path.
 *
 * What cannot be matched is returned and not thrown, since the request may be another process's.
 */
import { getOrAdd, groupBy } from '../../shared/support/maps.ts';
import type { Query } from '../database/query.ts';
import { type CandidateColumn, type CandidateRelation, type Catalog, readCatalog } from './catalog.ts';
import { tableChannel } from './change.ts';
import { type Ignored, matchIgnored } from './ignored.ts';
import { namesOf } from './names.ts';
import { findByName, fullName, parseTableName, spellingsOf, sqlName } from './table-name.ts';
import { hashedKindOf, kindOfType, type ValueKind } from './values.ts';
import type { Wanted } from './wanted.ts';

/** A wanted table, with the search path of the process that wants it. It is stored as JSON, for other processes. */
export type TableRequest = Wanted & { path: string[] };

export interface WatchedTable extends Pick<CandidateRelation, 'schema' | 'name' | 'family' | 'shape'> {
  channel: string;
  /** The requests that ask for this table. */
  requests: TableRequest[];
  /**
   * The columns that pages may narrow by: primary, foreign and unique keys, the first column of each index, and the
   * columns that a request lists.
   * A column with no kind may be named, but narrows nothing.
   */
  columns: Map<string, ValueKind | undefined>;
  /** Those of `columns` that many rows share, such as a tenant's id. A large statement logs only these. */
  groupColumns: string[];
  /**
   * What an update must change to be logged. It is a list if some columns are ignored. Under inheritance, a trigger does
   * not see all of a row's columns, so it compares none.
   */
  comparedColumns: 'all' | 'none' | string[];
  /** Our pages do not follow it. It keeps its triggers for a server of an earlier format, which would put them back. */
  isIgnored: boolean;
  /** The same columns as earlier formats record them, for the headings that their servers expect. */
  earlierColumns: { name: string; kind?: ValueKind; isOnlyUnique: boolean }[];
}

export interface TableMatches {
  catalog: Catalog;
  tables: WatchedTable[];
  /** The requested tables and columns that do not exist, or not yet. `what` starts a sentence: "The table invoices". */
  missing: { request: TableRequest; what: string }[];
  /**
   * A request for each table that a requested view reads. These are stored too, so that a server whose code knows
   * nothing of views does not remove those tables' triggers.
   */
  impliedRequests: TableRequest[];
  /** The channels of the tables that `ignore` names, and the names in it that match nothing. */
  ignored: { channels: string[]; unmatched: string[] };
  /** A warning for each relation that a requested view reads, and that no trigger can watch. */
  unseen: string[];
  /** The requests that name a relation which no trigger can watch, each with its error message. */
  refused: { request: TableRequest; why: string }[];
}

/** What all the requests together ask of one table. */
interface Demand {
  requests: TableRequest[];
  listedColumns: Set<string>;
}

const isTable = ({ kind }: CandidateRelation) => kind === 'r' || kind === 'p';
const isView = ({ kind }: CandidateRelation) => kind === 'v';

const describeUnwatchable = (relation: CandidateRelation) =>
  `${fullName(relation)}, which is ${relation.kind === 'm' ? 'a materialized view' : 'a foreign table'}`;

/**
 * Finds what the requests name. A table that several of them name is watched once, with the columns of all.
 * Processes must agree on what is ignored, so that is taken from the first request that says.
 */
export async function matchTables(
  query: Query,
  instance: string,
  requests: readonly TableRequest[],
): Promise<TableMatches> {
  const catalog = await readCatalog(query, {
    names: requests.flatMap(({ name }) => (name ? parseTableName(name).table : [])),
    schemas: requests.flatMap(({ name, path }) => (name ? [] : path)),
    installedPattern: namesOf(instance).pattern,
  });
  const byOid = new Map(catalog.relations.map((relation) => [relation.oid, relation]));
  const byName = groupBy(catalog.relations, ({ name }) => name);
  const demands = new Map<CandidateRelation, Demand>();
  const missing: TableMatches['missing'] = [];
  const refused: TableMatches['refused'] = [];
  const impliedRequests: TableRequest[] = [];
  const unseen: string[] = [];

  function addDemand(table: CandidateRelation, request: TableRequest): Demand {
    const demand = getOrAdd(demands, table, (): Demand => ({ requests: [], listedColumns: new Set() }));
    demand.requests.push(request);
    return demand;
  }

  function matchAll(request: TableRequest): void {
    for (const relation of catalog.relations) {
      if (!isTable(relation) || relation.isPartitionOrExtensionMember) continue;
      if (request.path.includes(relation.schema)) addDemand(relation, request);
    }
  }

  function matchTable(table: CandidateRelation, request: TableRequest): void {
    const { listedColumns } = addDemand(table, request);
    const exists = (spelling: string) => table.columns.some(({ name }) => name === spelling);
    for (const column of request.columns) {
      const found = spellingsOf(column).find(exists);
      if (found) listedColumns.add(found);
      else missing.push({ request, what: `The column ${column} of ${request.name}` });
    }
  }

  function matchView(view: CandidateRelation, request: TableRequest): void {
    for (const oid of view.reads) {
      const source = byOid.get(oid);
      if (!source || isView(source)) continue;
      if (isTable(source)) {
        addDemand(source, request);
        impliedRequests.push({
          name: sqlName(source),
          columns: [],
          path: request.path,
          ignore: request.ignore,
        });
      } else {
        unseen.push(
          `The view ${fullName(view)} reads ${describeUnwatchable(source)}, so pages do not hear of its changes.`,
        );
      }
    }
  }

  function matchName(name: string, request: TableRequest): void {
    const parsed = parseTableName(name);
    const candidates = parsed.table.flatMap((spelling) => byName.get(spelling) ?? []);
    const relation = findByName(candidates, parsed, request.path);
    if (!relation) {
      missing.push({ request, what: `The table ${name}` });
    } else if (isTable(relation)) {
      matchTable(relation, request);
    } else if (isView(relation)) {
      matchView(relation, request);
    } else {
      const why = `\`tables\` names ${describeUnwatchable(relation)}, so no trigger can see it change. Leave it out.`;
      refused.push({ request, why });
    }
  }

  for (const request of requests) {
    if (request.name) matchName(request.name, request);
    else matchAll(request);
  }
  const { ignore = [], path = [] } = requests.find((request) => request.ignore) ?? {};
  const found = matchIgnored(ignore, [...demands.keys()], path);
  const tables = [...demands]
    .map(([relation, demand]) => toWatchedTable(relation, demand, found))
    .filter((table) => !table.isIgnored || table.requests.some((request) => !request.ignore));
  const ignored = {
    channels: [...found.tables].map((table) => tableChannel(fullName(table))),
    unmatched: found.unmatched,
  };
  return { catalog, tables, missing, refused, impliedRequests, ignored, unseen };
}

/**
 * A key's text may be a secret, such as a session's token, so it is hashed. The exception is a column by which a relay
 * may have to look rows up: one in a foreign key, a primary key that such a key points to, or one that the app lists.
 */
function recordedKindOf(column: CandidateColumn, isListed: boolean): ValueKind | undefined {
  const { type, inPrimaryOrForeignKey, isJoined } = column;
  const isPlain = isListed || (inPrimaryOrForeignKey && isJoined);
  if (isPlain && type !== 'citext') return kindOfType(type);
  const kind = hashedKindOf(type);
  // Format 3 hashes these too, so they keep their name.
  return kind === 'hashedText' && !inPrimaryOrForeignKey ? 'digest' : kind;
}

function earlierColumnOf({ name, type, inPrimaryOrForeignKey }: CandidateColumn, isListed: boolean) {
  if (inPrimaryOrForeignKey || isListed) return { name, kind: kindOfType(type), isOnlyUnique: false };
  const isText = type === 'text' || type === 'varchar';
  const otherKind = type === 'bpchar' || type === 'citext' ? undefined : kindOfType(type);
  return { name, kind: isText ? ('digest' as const) : otherKind, isOnlyUnique: true };
}

function comparedColumnsOf(
  { kind, family, columns }: CandidateRelation,
  ignored?: string[],
): WatchedTable['comparedColumns'] {
  if (kind !== 'p' && family.length > 1) return 'none';
  return ignored ? columns.map(({ name }) => name).filter((name) => !ignored.includes(name)) : 'all';
}

function toWatchedTable(
  relation: CandidateRelation,
  { requests, listedColumns }: Demand,
  ignored: Ignored,
): WatchedTable {
  const isListed = ({ name }: CandidateColumn) => listedColumns.has(name);
  const isEarlierKey = (column: CandidateColumn) =>
    column.inPrimaryOrForeignKey || column.inUniqueIndex || isListed(column);
  const keys = relation.columns.filter(
    (column) => isEarlierKey(column) || (column.leadsIndex && kindOfType(column.type)),
  );
  const foreignKeys = keys.filter(({ inForeignKey }) => inForeignKey);
  const groups = foreignKeys.length > 0 ? foreignKeys : keys.filter(({ inUniqueIndex }) => !inUniqueIndex);
  const { schema, name, family, shape } = relation;
  return {
    schema,
    name,
    family,
    shape,
    channel: tableChannel(fullName(relation)),
    requests,
    columns: new Map(keys.map((key) => [key.name, recordedKindOf(key, isListed(key))])),
    groupColumns: groups.map((column) => column.name),
    comparedColumns: comparedColumnsOf(relation, ignored.columns.get(relation)),
    isIgnored: ignored.tables.has(relation),
    earlierColumns: keys.filter(isEarlierKey).map((key) => earlierColumnOf(key, isListed(key))),
  };
}

export const isReplicated = ({ family }: WatchedTable) => family.some(({ replicated }) => replicated);

/** The warning for a table that logical replication writes to. */
export const replicationWarning = (table: WatchedTable) =>
  `Logical replication writes to ${fullName(table)}, and fires no statement trigger. All its pages render when the server's statistics show such a write, some seconds later.`;
