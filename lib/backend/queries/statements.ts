/**
 * Reads an SQL text into a plan (plan.ts), by walking its syntax tree.
 *
 * A query reads more than the tables that it names. A view, a row security policy and a function in SQL each bring in
 * queries of their own, so their definitions are parsed and read into the same plan, as if they were subqueries.
 *
 * This file reads whole statements and those definitions. It hands the parts of a statement to selects.ts,
 * from-clauses.ts, conditions.ts and expressions.ts, which call back through `Statements` for each subquery, table and
 * function.
 */
import type { InsertStmt, Node, RangeVar, UpdateStmt } from 'libpg-query';
import type { CatalogFunction } from './catalog.ts';
import { Conditions } from './conditions.ts';
import { Expressions, type Selection, type Statements } from './expressions.ts';
import { FromClauses } from './from-clauses.ts';
import { tablesWrittenBy } from './hidden-writes.ts';
import { mapTerms, type Output, UNKNOWN_OUTPUT } from './outputs.ts';
import { itemsIn, type Parse } from './parser.ts';
import { cast, equal, NotUnderstood, Plan, restrict, type Scan, type Term, withoutPushdown } from './plan.ts';
import { findColumn, type QueryLevel, sourceOf } from './query-level.ts';
import type { Relation, Schema } from './schema.ts';
import { parsePath, type SearchPath } from './search-path.ts';
import { Selects } from './selects.ts';

/** Statements that add no dependency. `fetch` is among them because a cursor's rows count where it is declared. */
const READS_NOTHING =
  /^(Transaction|Variable(Set|Show)|ConstraintsSet|Listen|Unlisten|Notify|Lock|Discard|Prepare|Deallocate|Fetch|ClosePortal)Stmt$/;

/** Views and common tables are read at each mention, so a short text can expand hugely. Past these limits we give up. */
const MAX_SUBQUERIES = 2000;
const MAX_SCANS = 300;

const outermostLevel = (): QueryLevel => ({ sources: [] });

class StatementReader implements Statements {
  readonly plan = new Plan();
  #expressions = new Expressions(this);
  #from = new FromClauses(this, this.#expressions, new Conditions(this, this.#expressions));
  #selects = new Selects(this, this.#expressions, this.#from);
  #subqueries = 0;
  /** For each function, and each table's policies, how many readings of it are under way, one inside the other. */
  #depths = new Map<CatalogFunction | Relation, number>();

  /** The commands whose policies may apply, as `pg_policy` names them. */
  #commands = new Set(['*', 'r']);

  constructor(
    readonly text: string,
    public path: SearchPath,
    readonly schema: Schema,
    private readonly parser: Parse,
  ) {}

  /** The statements of the query, or of a definition that it uses. */
  parse(text: string): Node[] {
    // `select … for update` and `for share` obey the policies for `update` too.
    if (/\b(update|share)\b/i.test(text)) this.#commands.add('w');
    if (/\bdelete\b/i.test(text)) this.#commands.add('d');
    return this.parser(text);
  }

  /** Notes the writes of code that is not parsed. */
  noteWritesOf(code: string): void {
    for (const { watched } of tablesWrittenBy(code, this.schema)) {
      if (watched) this.plan.writes.add(watched.channel);
    }
  }

  query(node: Node | undefined, level: QueryLevel): Selection {
    this.#subqueries++;
    if (this.#subqueries > MAX_SUBQUERIES || this.plan.scans.length > MAX_SCANS) {
      throw new NotUnderstood('it is too large');
    }
    if (!node) return UNKNOWN_OUTPUT;
    if ('SelectStmt' in node) return this.#selects.select(node.SelectStmt, level);

    const [type = ''] = Object.keys(node);
    if (!['', 'ReturnStmt', 'List'].includes(type)) this.plan.hasEffects = true;
    if ('InsertStmt' in node) this.#insert(node.InsertStmt, level);
    else if ('UpdateStmt' in node) this.#updateOrDelete(node.UpdateStmt, node.UpdateStmt.fromClause, level);
    else if ('DeleteStmt' in node) this.#updateOrDelete(node.DeleteStmt, node.DeleteStmt.usingClause, level);
    else if ('DeclareCursorStmt' in node) this.query(node.DeclareCursorStmt.query, level);
    else if ('CopyStmt' in node && node.CopyStmt.query) this.query(node.CopyStmt.query, level);
    // These two are the bodies of functions: `return …` and `begin atomic … end`.
    else if ('ReturnStmt' in node) this.#expressions.visit(node.ReturnStmt, level);
    else if ('List' in node) for (const item of itemsIn(node)) this.query(item, level);
    else if (type && !READS_NOTHING.test(type)) this.plan.unknown ??= `a ${type} may read any table`;
    return UNKNOWN_OUTPUT;
  }

  scan(relation: Relation): Output {
    // Our own tables are not the page's data.
    if (relation.schema === 'tidings') return UNKNOWN_OUTPUT;
    const view = this.schema.catalog.views[relation.oid];
    if (view) {
      this.plan.usesDefinitions = true;
      const { columns, incomplete } = this.query(this.parse(view)[0], outermostLevel());
      return { columns, incomplete };
    }

    const scan: Scan = { relation, conditions: [] };
    this.plan.scans.push(scan);
    if (!relation.columns) return UNKNOWN_OUTPUT;
    const columns = [...relation.columns].map(([name, column]) => ({
      name,
      term: [{ scan, column, allowsPushdown: true }],
    }));
    this.#readPolicies(relation, { columns });
    return { columns };
  }

  call(called: CatalogFunction, args: Term[] = []): void {
    const { pure, body, defaults } = called;
    if (pure) return;
    this.plan.usesDefinitions = true;
    if (body === null) {
      this.plan.unknown ??= `the function ${called.schema}.${called.name} may read any table. Write it in SQL, or move its queries out of it`;
      return;
    }

    this.#limitRecursion(called, (knowsInput) => {
      const parameters = (called.parameters ?? []).map(({ name, type }, index) => ({
        name,
        term: knowsInput ? cast(withoutPushdown(args[index]), this.schema.kindOfType(type)) : undefined,
      }));
      // The expressions of default arguments may call functions too.
      const text = defaults ? `select ${defaults}; ${body}` : body;
      const pathOfCaller = this.path;
      if (called.ownPath !== null) this.path = parsePath(called.ownPath);
      for (const node of this.parse(text)) {
        const statement = 'CreateFunctionStmt' in node ? node.CreateFunctionStmt.sql_body : node;
        this.query(statement, { sources: [], parameters });
      }
      this.path = pathOfCaller;
    });
  }

  /**
   * A policy's subqueries decide which rows a viewer sees, so the page depends on what they read. The policy does not
   * restrict the scan of its own table, since the client's role may be exempt from it.
   */
  #readPolicies(relation: Relation, output: Output): void {
    this.#limitRecursion(relation, (knowsInput) => {
      const row = mapTerms(output, (term) => (knowsInput ? withoutPushdown(term) : undefined));
      const level = { sources: [sourceOf(row, undefined, relation.name, [relation.schema])] };
      for (const { using, command, isByRole } of this.schema.catalog.policies[relation.oid] ?? []) {
        if (!this.#commands.has(command)) continue;
        // No trigger sees a role being revoked.
        if (isByRole) this.plan.volatile = true;
        this.query(this.parser(`select where ${using}`)[0], level);
      }
    });
  }

  /**
   * A function may call itself, and a policy may read its own table. The second reading assumes nothing about its
   * arguments or its row. That covers every deeper call, so there is no third.
   */
  #limitRecursion(definition: CatalogFunction | Relation, read: (knowsInput: boolean) => void): void {
    const depth = this.#depths.get(definition) ?? 0;
    if (depth > 1) return;
    this.#depths.set(definition, depth + 1);
    read(depth === 0);
    this.#depths.set(definition, depth);
  }

  /** Adds the table that a statement writes to the level and to the plan's writes, and gives its scans. */
  #writeTarget(range: RangeVar, level: QueryLevel): Scan[] {
    const [source, scans] = this.plan.withScans(() => this.#from.relation(range));
    level.sources.push(source);
    for (const named of this.schema.relations(range.schemaname, range.relname!, this.path)) {
      // A write to a view may reach any of the view's tables.
      const written = named.kind === 'v' ? scans.map(({ relation }) => relation) : [named];
      for (const { watched, oid } of written) {
        if (watched) this.plan.writes.add(watched.channel);
        this.noteWritesOf(this.schema.catalog.triggers[oid] ?? '');
      }
    }
    return scans;
  }

  /**
   * Reads the values that a statement stores. A time, as in `set seen_at = now()`, reaches the page only if the
   * statement returns something, so otherwise it does not make the plan volatile.
   */
  #readStored<Result>({ returningClause }: InsertStmt | UpdateStmt, read: () => Result): Result {
    const wasVolatile = this.plan.volatile;
    const result = read();
    if (!returningClause) this.plan.volatile = wasVolatile;
    return result;
  }

  /** An update or a delete reads the rows that it changes, if only to count them. */
  #updateOrDelete(statement: UpdateStmt, from: Node[] | undefined, outer: QueryLevel): void {
    const { withClause, relation, whereClause, targetList, returningClause } = statement;
    const level: QueryLevel = { parent: this.#from.with(withClause, outer), sources: [] };
    const scans = this.#writeTarget(relation!, level);
    const condition = this.#from.fromWhere(from, whereClause, level);
    restrict(scans, condition);
    this.#readStored(statement, () => this.#expressions.visit(targetList, level));
    this.#visitWithWrittenRow(returningClause, level);
  }

  /** An insert reads its table only if it may return a row that was there, with `on conflict … returning`. */
  #insert(statement: InsertStmt, outer: QueryLevel): void {
    const { withClause, relation, cols = [], selectStmt, onConflictClause, returningClause } = statement;
    const parent = this.#from.with(withClause, outer);
    const level: QueryLevel = { parent, sources: [] };
    const rows = this.#readStored(statement, () => this.query(selectStmt, parent));

    const { unknown, volatile } = this.plan;
    const scans = this.#writeTarget(relation!, level);
    if (onConflictClause && returningClause) {
      // A row that conflicts has the inserted values in the columns of `on conflict (…)`.
      const insertedNames = cols.map((node) => ('ResTarget' in node ? node.ResTarget.name : undefined));
      for (const node of onConflictClause.infer?.indexElems ?? []) {
        const name = 'IndexElem' in node ? node.IndexElem.name : undefined;
        if (!name || rows.incomplete) continue;
        const inserted = rows.columns[insertedNames.indexOf(name)]?.term;
        restrict(scans, equal(findColumn(level, [name]), withoutPushdown(inserted)));
      }
    } else {
      // The table is written and not read, so take back what scanning it added to the plan.
      this.plan.scans.length -= scans.length;
      this.plan.unknown = unknown;
      this.plan.volatile = volatile;
    }
    this.#readStored(statement, () => this.#visitWithWrittenRow([onConflictClause, returningClause], level));
  }

  /** These clauses see a row as it was written. Its values are not those that the scan found, so they count as unknown. */
  #visitWithWrittenRow(clauses: unknown, { parent }: QueryLevel): void {
    this.#expressions.visit(clauses, { parent, sources: [sourceOf(UNKNOWN_OUTPUT)] });
  }
}

/** A text that is not understood gives a plan that may read any table. An exception is a fault of ours. */
export function readPlan(text: string, path: SearchPath, schema: Schema, parse: Parse): Plan {
  const reader = new StatementReader(text, path, schema, parse);
  const { plan } = reader;
  try {
    for (const statement of reader.parse(text)) reader.query(statement, outermostLevel());
    // The text does not show where PostgreSQL applies the app's implicit casts, so each of them counts as called.
    if (plan.scans.length > 0) {
      for (const called of schema.castFunctions()) reader.call(called);
    }
  } catch (error) {
    if (!(error instanceof NotUnderstood)) throw error;
    plan.unknown ??= error.message;
  }
  if (plan.unknown) reader.noteWritesOf(text);
  return plan;
}
