/**
 * Turns a plan's scans into dependencies: for each table that a query reads, the rows whose change makes it stale.
 * The plan is our own (plan.ts), not PostgreSQL's. A scan is one use of a table, and its filters are alternatives: a row
 * is read if it meets all the values and joins of any one filter. A dependency is narrow if it names some rows, and not
 * all.
 *
 * A trigger records only some columns of a changed row, mostly its keys. So a dependency can name rows in two ways: by
 * the values of recorded columns, or by a link, which says "the rows whose parent is one of these". With $1 = 7,
 *
 *   select * from teams
 *     join projects p on p.team_id = teams.id
 *     join tasks t on t.project_id = p.id
 *   where teams.id = $1
 *
 * has three scans. They are settled, that is, given their dependencies, one at a time and the narrowest first:
 *
 *   1. teams where id = 7
 *      The query gives the value.
 *   2. projects where team_id = 7
 *      The value of teams.id is known from step 1, so the join becomes a value too.
 *   3. tasks where project_id in (projects where team_id = 7)
 *      The values of projects.id are not known, so the join becomes a link. When a task changes, the relay, which is the
 *      server that tells browsers of changes, looks up its project and tests that.
 *
 * A scan links only to one that was settled before it. So links form no cycle, and the query depends on every parent in
 * its own right: if a project leaves the team, step 2 notices, although no task has changed.
 *
 * Any order of settling is correct. The order decides only how narrow the dependencies are, and how many lookups they
 * cost the relay, so a rough guess at each scan's number of rows, its breadth, is enough to choose one.
 */
import { canLink, type Dependency, isNarrow, kindsFor, type Link } from '../dependencies/dependencies.ts';
import { isHashOfText, valueText } from '../triggers/values.ts';
import {
  both,
  type ChosenArm,
  type Filter,
  filtersOf,
  type Join,
  MAX_ALTERNATIVES,
  NULL_TEXT,
} from './filters.ts';
import type { Scan, ScanColumn } from './plan.ts';
import { type Column, kindOfField, type Schema, storedField, storedKind } from './schema.ts';

/** The breadth of the rows that have a given value in a column. These are ranks, not counts: 0 stands for one row. The
 * constants below are only large enough to put things in the order that their comments give. */
const BREADTH = {
  uniqueRecorded: 0,
  uniqueUnrecorded: 1,
  foreignKey: 2,
  otherRecorded: 3,
  /** A column that the trigger does not record, or one with few values: a boolean or an enum. */
  unselective: 7,
};
/** What a link adds to its parent's breadth, by whether the parent's column is unique. */
const LINK_BREADTH = { toUnique: 0.5, toMany: 1 };
/** Added to a scan's breadth to put off its turn, while a scan that would make a good parent for it is still pending. */
const PENDING_PARENT_PENALTY = 1.5;
/** Each filter links to each of its parent's dependencies, so they multiply. Past this many, the links are left out. */
const MAX_LINKED_DEPENDENCIES = 2 * MAX_ALTERNATIVES;

/** A scan, with what the scans that are settled so far say of its rows. */
interface Candidate {
  scan: Scan;
  filters: Filter[];
  breadth: number;
}

interface Settled extends Candidate {
  /**
   * The dependencies that a link to this scan gets as its parent. The relay reads parents from the table, so these may
   * use unrecorded columns.
   */
  asParent: Dependency[];
}

/** Whether the trigger writes this column's value into the log. */
const isRecorded = ({ relation }: Scan, { name }: Column) =>
  relation.watched?.columns.get(name) !== undefined;

/**
 * The values as the trigger writes them. A unique text column may hold a secret, such as a token, so its values are written
 * as digests. A kind is such a way of writing a value. Undefined if some value cannot be written in the stored kind.
 */
function storedTexts({ relation }: Scan, { name, kind }: Column, texts: string[]): string[] | undefined {
  const stored = storedKind(relation, name)!;
  if (stored === kind) return texts;
  const written = texts.map((text) => valueText(stored, text));
  // A null is not hashed.
  if (texts.includes(NULL_TEXT)) written.push(NULL_TEXT);
  return written.every((text) => text !== undefined) ? written : undefined;
}

function breadthOfColumn(scan: Scan, column: Column): number {
  const recorded = isRecorded(scan, column);
  if (column.unique) return recorded ? BREADTH.uniqueRecorded : BREADTH.uniqueUnrecorded;
  if (!recorded || column.kind === 'boolean' || column.type === 'enum') return BREADTH.unselective;
  return column.references.length > 0 ? BREADTH.foreignKey : BREADTH.otherRecorded;
}

/** Infinite for a filter that has no values. */
const breadthOfValues = (scan: Scan, { values }: Filter) =>
  Math.min(...[...values.keys()].map((column) => breadthOfColumn(scan, column)));

/** Which of a scan's columns a dependency may use. */
type ColumnTest = (column: Column) => boolean;

/** The dependency for a filter's values alone, without its joins. */
function dependencyOnValues(scan: Scan, filter: Filter, mayUse: ColumnTest): Dependency {
  const where: [string, string[]][] = [];
  for (const [column, given] of filter.values) {
    const texts = mayUse(column) ? storedTexts(scan, column, given) : undefined;
    if (texts) where.push([storedField(scan.relation, column.name), texts]);
  }
  const { channel } = scan.relation.watched!;
  return where.length > 0 ? { channel, where: Object.fromEntries(where) } : { channel };
}

function linkFor({ column, to }: Join, parent: Dependency): Link {
  const { relation } = to.scan;
  const key = storedField(relation, to.column.name);
  const kinds = kindsFor(key, parent, (field) => kindOfField(relation, field));
  if (isHashOfText(kinds?.[key])) return { column: '', columnToHash: column.name, key, kinds, parent };
  return { column: column.name, key, kinds, parent };
}

class Narrowing {
  readonly depends: Dependency[] = [];
  /** For each table on all of whose rows the query depends, a sentence that tells the developer why. */
  readonly reasons = new Set<string>();
  /** Each scan starts in `#pending`, with the filters that its own conditions give, and moves to `#settled`. */
  #pending: Map<Scan, Filter[]>;
  #settled = new Map<Scan, Settled>();

  constructor(
    scans: readonly Scan[],
    parameters: readonly unknown[],
    private readonly schema: Schema,
    chosen?: ChosenArm,
  ) {
    this.#pending = new Map(scans.map((scan) => [scan, filtersOf(scan, parameters, chosen)]));
  }

  settleAll(): void {
    while (this.#pending.size > 0) this.#settle(this.#narrowestPending());
  }

  #narrowestPending(): Candidate {
    const ranked = [...this.#pending].map(([scan, ownFilters]) => {
      const filters = ownFilters.flatMap((filter) => this.#withParentValues(filter) ?? []);
      const breadth = Math.max(0, ...filters.map((filter) => this.#breadthOfFilter(scan, filter)));
      // A scan of one row has nothing to gain from a parent.
      const shouldWait = breadth > 0 && this.#hasPendingParent(filters);
      return { scan, filters, breadth, rank: shouldWait ? breadth + PENDING_PARENT_PENALTY : breadth };
    });
    return ranked.reduce((best, each) => (each.rank < best.rank ? each : best));
  }

  /** Replaces each join to a column with known values by those values. Undefined if no row can then pass the filter. */
  #withParentValues(given: Filter): Filter | undefined {
    let filter: Filter = { values: given.values, joins: [] };
    for (const join of given.joins) {
      const texts = this.#knownValues(join.to);
      if (texts) filter = both(filter, { values: new Map([[join.column, texts]]), joins: [] });
      else filter.joins.push(join);
    }
    const isImpossible = [...filter.values.values()].some((texts) => texts.length === 0);
    return isImpossible ? undefined : filter;
  }

  /** The values that a column can have, if its scan is settled and each of that scan's filters lists them. */
  #knownValues({ scan, column }: ScanColumn): string[] | undefined {
    const lists = this.#settled.get(scan)?.filters.map(({ values }) => values.get(column));
    if (!lists?.every((list) => list !== undefined)) return undefined;
    return [...new Set(lists.flat())];
  }

  /** Whether a filter joins to a unique column of a pending scan that has values of its own. */
  #hasPendingParent(filters: Filter[]): boolean {
    const hasValues = (scan: Scan) => this.#pending.get(scan)?.every(({ values }) => values.size > 0);
    return filters.some(({ joins }) => joins.some(({ to }) => to.column.unique && hasValues(to.scan)));
  }

  #breadthOfFilter(scan: Scan, filter: Filter): number {
    const ofLinks = filter.joins.map((join) => this.#breadthOfLink(scan, join));
    return Math.min(breadthOfValues(scan, filter), ...ofLinks);
  }

  /** Infinite if the join cannot become a link. */
  #breadthOfLink(scan: Scan, { column, to }: Join): number {
    const parent = this.#settled.get(to.scan);
    if (!parent?.asParent.every(isNarrow)) return Infinity;
    // The relay looks the parent up by the child's value, so the change must hold that as it is.
    if (!canLink(storedKind(scan.relation, column.name)) || !this.#canLookUp(to)) return Infinity;

    const breadth = parent.breadth + (to.column.unique ? LINK_BREADTH.toUnique : LINK_BREADTH.toMany);
    return isRecorded(scan, column) ? breadth : breadth + BREADTH.unselective;
  }

  #canLookUp({ scan, column }: ScanColumn): boolean {
    const { watched } = scan.relation;
    return watched !== undefined && this.schema.canLookUp(watched.channel, column.name);
  }

  /** The join that makes the narrowest link. A link costs the relay a query, so a scan whose own values already pick
   * out few rows gets one only if it leads to a single narrow parent. */
  #joinToLink(scan: Scan, filter: Filter): Join | undefined {
    const ofValues = breadthOfValues(scan, filter);
    if (ofValues === BREADTH.uniqueRecorded) return undefined;
    const hasSelectiveValues = ofValues <= BREADTH.foreignKey;

    let best: Join | undefined;
    let bestBreadth = Infinity;
    for (const join of filter.joins) {
      const breadth = this.#breadthOfLink(scan, join);
      const isSelectiveLink = join.to.column.unique && breadth < BREADTH.unselective;
      if (hasSelectiveValues && !isSelectiveLink) continue;
      if (breadth < bestBreadth) {
        best = join;
        bestBreadth = breadth;
      }
    }
    return best;
  }

  /** Dependencies that cover the rows of a watched table's scan. Leaving out a column or a link only widens them. */
  #dependenciesOf({ scan, filters }: Candidate, mayUse: ColumnTest): Dependency[] {
    const unlinked = filters.map((filter) => dependencyOnValues(scan, filter, mayUse));
    const linked = filters.flatMap((filter, index) => {
      const own = unlinked[index]!;
      const join = this.#joinToLink(scan, filter);
      if (!join || !mayUse(join.column)) return [own];
      const parents = this.#settled.get(join.to.scan)!.asParent;
      return parents.map((parent) => ({ ...own, via: [linkFor(join, parent)] }));
    });
    return linked.length > MAX_LINKED_DEPENDENCIES ? unlinked : linked;
  }

  #settle(candidate: Candidate): void {
    const { scan } = candidate;
    const { watched, fullName } = scan.relation;
    this.#pending.delete(scan);
    if (!watched) {
      // No trigger reports this table's changes, which the analyser warns of. Its known values still narrow the scans
      // that join to it.
      this.#settled.set(scan, { ...candidate, asParent: [] });
      return;
    }

    // The relay looks up parents in the watched table. A table that inherits from that one may have more columns.
    const watchedColumns = this.schema.watchedRelation(watched.channel)?.columns;
    const asParent = this.#dependenciesOf(candidate, ({ name }) => watchedColumns?.has(name) ?? false);
    const depends = this.#dependenciesOf(candidate, (column) => isRecorded(scan, column));
    this.#settled.set(scan, { ...candidate, asParent });

    if (depends.every(isNarrow)) {
      this.depends.push(...depends);
    } else {
      this.depends.push({ channel: watched.channel });
      this.reasons.add(`it depends on all of ${fullName}: ${this.#whyWholeTable(candidate)}`);
    }
  }

  /** Prefers a cause that the developer can mend, with an index or by having the trigger record a column. */
  #whyWholeTable({ scan, filters }: Candidate): string {
    const joins = filters
      .flatMap((filter) => filter.joins)
      .filter(({ to }) => this.#settled.get(to.scan)?.asParent.some(isNarrow));

    const unindexed = joins.find(({ column, to }) => isRecorded(scan, column) && !this.#canLookUp(to))?.to;
    if (unindexed) {
      return `${unindexed.scan.relation.fullName} has no index on ${unindexed.column.name}, by which they are joined. Add one`;
    }

    const valueColumns = filters.flatMap(({ values }) => [...values.keys()]);
    const joinColumns = joins.map(({ column }) => column);
    const hashed = joinColumns.find(({ name }) => isHashOfText(storedKind(scan.relation, name)));
    const unrecorded = [...valueColumns, ...joinColumns].find((column) => !isRecorded(scan, column));
    const toList = unrecorded ?? hashed;
    if (!toList)
      return 'no equality on a key holds for all the rows that it reads. Filter by the tenant, or by another key';
    const option = `{ ${JSON.stringify(scan.relation.watched!.name)}: [${JSON.stringify(toList.name)}] }`;
    const problem = unrecorded ? 'is not a key' : 'is recorded only as a hash, which no join can follow';
    return `${toList.name} ${problem}. To narrow by it, add it to \`tables\`, as in ${option}`;
  }
}

/** The dependencies of one run of a plan's scans, and the reason for each that covers a whole table. */
export function narrow(
  scans: readonly Scan[],
  parameters: readonly unknown[],
  schema: Schema,
  chosen?: ChosenArm,
) {
  const narrowing = new Narrowing(scans, parameters, schema, chosen);
  narrowing.settleAll();
  return { depends: narrowing.depends, reasons: [...narrowing.reasons] };
}
