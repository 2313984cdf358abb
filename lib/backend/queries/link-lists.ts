/**
 * Replaces a long list of ids in a dependency by a link, so that it fits a ticket without widening to the whole table.
 *
 * An ORM that fetches children in a second query names every parent. The page then depends on
 *
 *   tasks where project_id = 12
 *   comments where task_id in (50,000 ids)
 *
 * If the tasks of project 12 have all those ids, `comments where task_id in (tasks where project_id = 12)` covers the
 * same comments. Should a task leave the project, the first dependency makes the page render anyway.
 *
 * Foreign keys suggest which of the page's other dependencies may be the parent. Only the database can say whether that
 * parent has all the ids, so each guess costs a query.
 */
import pg from 'pg';
import type { Query } from '../database/query.ts';
import {
  canLink,
  childColumnOf,
  type Dependency,
  isNarrow,
  kindsFor,
  type Link,
  tableOf,
} from '../dependencies/dependencies.ts';
import { columnOfField, valueSql } from '../triggers/values.ts';
import { type Column, type Relation, kindOfField, type Schema, storedKind } from './schema.ts';

const MAX_QUERIES_PER_PAGE = 12;

/** About how many characters a list takes. */
export const lengthOf = (texts: readonly string[]) => texts.reduce((sum, text) => sum + text.length + 1, 0);

const isLong = (texts: string[], maxCharacters: number) =>
  texts.length > 1 && lengthOf(texts) > maxCharacters;

export function withoutColumn(dependency: Dependency, column: string): Dependency {
  const rest = Object.entries(dependency.where ?? {}).filter(([name]) => name !== column);
  return { ...dependency, where: rest.length > 0 ? Object.fromEntries(rest) : undefined };
}

/** The parents of a dependency's links, their parents, and so on. */
const ancestorsOf = ({ via = [] }: Dependency): Dependency[] =>
  via.flatMap(({ parent }) => [parent, ...ancestorsOf(parent)]);

/** Names a column, and those that its foreign keys point to. Two columns that share a name hold the same sort of id. */
const identitiesOf = ({ oid }: Relation, { name, references }: Column) =>
  [[oid, name], ...references].map(String);

const columnSql = (column: string) => `t.${pg.escapeIdentifier(column)}`;

/** The `from` and `where` of a query for a link's parents. Its values are added to `parameters`. */
function parentRowsSql({ parent, kinds = {} }: Link, parameters: unknown[]): string {
  const conditions: string[] = [];
  for (const [field, texts] of Object.entries(parent.where ?? {})) {
    const kind = Object.hasOwn(kinds, field) ? kinds[field] : undefined;
    const column = columnOfField(field, kind);
    // Comparing the column itself can use an index. Some kinds, such as a digest, need the trigger's expression instead.
    const value = kind && !canLink(kind) ? valueSql(kind, columnSql(column)) : columnSql(column);
    parameters.push(texts);
    conditions.push(`${value} = any($${parameters.length})`);
  }
  for (const link of parent.via ?? []) {
    const rows = parentRowsSql(link, parameters);
    const key = columnOfField(link.key, link.kinds?.[link.key]);
    conditions.push(`${columnSql(childColumnOf(link))} in (select ${columnSql(key)} ${rows})`);
  }
  return `from ${tableOf(parent.channel)} t where ${conditions.join(' and ')}`;
}

/** Serves one page, whose queries it counts. */
export class ListLinker {
  #queries = 0;
  /** By list, and then by the link that was tried: whether that link covers the list. */
  #answers = new WeakMap<string[], Map<string, boolean>>();

  constructor(
    private readonly schema: Schema,
    private readonly store: { queryApp: Query },
  ) {}

  /** Replaces as many as it can of the lists that are longer than `maxCharacters`. */
  async linkLists(depends: Dependency[], maxCharacters: number): Promise<Dependency[]> {
    const hasLongList = ({ where = {} }: Dependency) =>
      Object.values(where).some((texts) => isLong(texts, maxCharacters));
    const isShort = (each: Dependency) => !hasLongList(each) && !ancestorsOf(each).some(hasLongList);

    // A link holds a copy of its parent, so only a short dependency may be one. A dependency that becomes short may be the
    // parent of another in the next pass, as comments are of their reactions.
    const short = depends.filter(isShort);
    let pending = depends.filter((each) => !isShort(each));
    while (pending.length > 0) {
      const tried: Dependency[] = [];
      for (const each of pending) {
        // A dependency with `from` counts changes from an earlier position, and we can check a link only against
        // current rows.
        tried.push(each.from === undefined ? await this.#withLinks(each, maxCharacters, short) : each);
      }
      short.push(...tried.filter(isShort));
      pending = tried.filter((each) => !isShort(each));
      if (pending.length === tried.length) break;
    }
    return [...short, ...pending];
  }

  /** Replaces the long lists of a dependency and of its ancestors by links to some of `short`, to which it may add. */
  async #withLinks(given: Dependency, maxCharacters: number, short: Dependency[]): Promise<Dependency> {
    const via: Link[] = [];
    for (const link of given.via ?? []) {
      via.push({ ...link, parent: await this.#withLinks(link.parent, maxCharacters, short) });
    }

    let dependency = given;
    for (const [column, texts] of Object.entries(given.where ?? {})) {
      if (!isLong(texts, maxCharacters)) continue;
      const link = await this.#findLink(given.channel, column, texts, short);
      if (!link) continue;
      via.push(link);
      dependency = withoutColumn(dependency, column);
      // The page must depend on every ancestor of a link. One may have been merged into a list that is being replaced, so
      // they are added in their own right.
      short.push(...ancestorsOf(link.parent));
    }
    return { ...dependency, via: via.length > 0 ? via : undefined };
  }

  /** A link from this column to one of `parents` whose rows have all of the texts. */
  async #findLink(
    channel: string,
    columnName: string,
    texts: string[],
    parents: Dependency[],
  ): Promise<Link | undefined> {
    const relation = this.schema.watchedRelation(channel);
    const column = relation?.columns?.get(columnName);
    if (!relation || !column || !canLink(storedKind(relation, columnName))) return undefined;

    const candidates = parents
      .filter(isNarrow)
      .flatMap((parent) => this.#candidates(relation, column, parent));
    // A link to a unique key is tried first.
    candidates.sort((one, other) => Number(other.isUnique) - Number(one.isUnique));
    for (const { link } of candidates) {
      if (await this.#covers(link, texts)) return link;
    }
    return undefined;
  }

  /** The links from a column to each of a parent's columns that holds the same sort of id, and that a relay can look up. */
  #candidates(relation: Relation, column: Column, { channel, where, via }: Dependency) {
    const table = this.schema.watchedRelation(channel);
    if (!table?.columns) return [];
    const parent = { channel, where, via };
    const kindOf = (field: string) => kindOfField(table, field);
    const identities = identitiesOf(relation, column);

    return [...table.columns.values()]
      .filter(({ name }) => storedKind(table, name) === column.kind && !where?.[name])
      .filter(({ name }) => this.schema.canLookUp(channel, name))
      .filter((key) => identitiesOf(table, key).some((identity) => identities.includes(identity)))
      .map((key) => ({
        isUnique: key.unique,
        link: { column: column.name, key: key.name, kinds: kindsFor(key.name, parent, kindOf), parent },
      }));
  }

  /** Whether each of the texts is the key of one of the link's parents. False once the page has used up its queries. */
  async #covers(link: Link, texts: string[]): Promise<boolean> {
    const answers = this.#answers.get(texts) ?? new Map<string, boolean>();
    this.#answers.set(texts, answers);
    const question = JSON.stringify([link.key, link.parent]);
    if (!answers.has(question) && this.#queries < MAX_QUERIES_PER_PAGE) {
      this.#queries++;
      const found = await this.#countKeys(link, texts);
      answers.set(question, found === texts.length);
    }
    return answers.get(question) ?? false;
  }

  /** How many of the texts are keys of the link's parents. Undefined if the query fails. */
  async #countKeys(link: Link, texts: string[]): Promise<number | undefined> {
    const parent = { ...link.parent, where: { ...link.parent.where, [link.key]: texts } };
    const parameters: unknown[] = [];
    const rows = parentRowsSql({ ...link, parent }, parameters);
    const sql = `select count(distinct ${columnSql(link.key)})::int as count ${rows}`;
    // After a failure the list stays. If it then has to be left out, that is reported as a widening.
    const counted = await this.store.queryApp<{ count: number }>(sql, parameters).catch(() => []);
    return counted[0]?.count;
  }
}
