/**
 * Reads where a statement's rows come from: its `with`, `from` and `where`, which `select`, `update` and `delete` share.
 *
 * Each table that is named adds a scan to the plan. A `where` or an `on` is then added to the conditions of every scan
 * whose rows it can drop, also those inside subqueries. filters.ts later picks out the part that concerns each scan.
 */
import type { JoinExpr, Node, RangeFunction, RangeVar, WithClause } from 'libpg-query';
import type { Conditions } from './conditions.ts';
import type { Expressions, Statements } from './expressions.ts';
import { blockPushdown, eitherOf, joined, type Output, renamed, UNKNOWN_OUTPUT } from './outputs.ts';
import { defaultNameOf, itemsIn, namesIn } from './parser.ts';
import { ALWAYS, type Condition, restrict, withoutPushdown } from './plan.ts';
import {
  type CommonTable,
  findCommonTable,
  padded,
  type QueryLevel,
  type Source,
  sourceOf,
} from './query-level.ts';

export class FromClauses {
  constructor(
    private readonly statements: Statements,
    private readonly expressions: Expressions,
    private readonly conditions: Conditions,
  ) {}

  /**
   * Gives the level at which a `with` clause's tables are visible. A common table that selects is read anew at each
   * mention, like a subquery. One that writes is read here, since PostgreSQL runs it once, mentioned or not.
   */
  with(clause: WithClause | undefined, outer: QueryLevel): QueryLevel {
    if (!clause) return outer;
    const levelInside = (parent: QueryLevel): QueryLevel => ({
      parent,
      sources: [],
      commonTables: new Map(),
    });
    // Under `recursive` the definitions share one level, and so see each other. Otherwise each sees those before it.
    let level = clause.recursive ? levelInside(outer) : outer;
    const writing: CommonTable[] = [];
    for (const node of clause.ctes ?? []) {
      if (!('CommonTableExpr' in node)) continue;
      const definition = node.CommonTableExpr;
      const table = { definition, level };
      if (!clause.recursive) level = levelInside(level);
      level.commonTables!.set(definition.ctename!, table);
      if (!('SelectStmt' in definition.ctequery!)) writing.push(table);
    }
    for (const table of writing) this.statements.query(table.definition.ctequery, table.level);
    return level;
  }

  /** Adds the `from` list to the level, and restricts its scans by the `where`. Gives the condition of the `where`. */
  fromWhere(from: Node[] = [], where: Node | undefined, level: QueryLevel): Condition {
    const [, scans] = this.statements.plan.withScans(() => {
      for (const item of from) level.sources.push(this.#source(item, level.parent!, [...level.sources]));
    });
    const condition = this.conditions.of(where, level);
    restrict(scans, condition);
    return condition;
  }

  /** Scans each table or view that a name may stand for. It does not look among the common tables. */
  relation({ schemaname, relname, alias }: RangeVar): Source {
    const { plan, schema, path } = this.statements;
    const relations = schema.relations(schemaname, relname!, path);
    if (relations.length === 0) plan.unknown ??= `the table ${relname} is not known`;
    const outputs = relations.map((relation) => this.statements.scan(relation));
    const schemas = relations.map((relation) => relation.schema);
    return sourceOf(outputs.length > 0 ? eitherOf(outputs) : UNKNOWN_OUTPUT, alias, relname, schemas);
  }

  /** Reads one item of a `from` list. `before` holds the items to its left, which it sees if it is lateral. */
  #source(node: Node, outer: QueryLevel, before: Source[]): Source {
    const lateral: QueryLevel = { parent: outer, sources: before };
    if ('RangeVar' in node) return this.#named(node.RangeVar, outer);
    if ('JoinExpr' in node) return this.#join(node.JoinExpr, outer, before);
    if ('RangeFunction' in node) return this.#function(node.RangeFunction, lateral);
    if ('RangeSubselect' in node) {
      const { subquery, alias, lateral: isLateral } = node.RangeSubselect;
      const { columns, incomplete } = this.statements.query(subquery, isLateral ? lateral : outer);
      return sourceOf({ columns, incomplete }, alias);
    }
    if ('JsonTable' in node || 'RangeTableFunc' in node) {
      this.expressions.visit(node, lateral);
      const { alias } = 'JsonTable' in node ? node.JsonTable : node.RangeTableFunc;
      return sourceOf(UNKNOWN_OUTPUT, alias);
    }
    // `tablesample` is one such item: which rows it gives depends on where all the table's rows lie.
    this.statements.plan.unknown ??= `it reads from a ${Object.keys(node)[0]}, which is not understood`;
    return sourceOf(UNKNOWN_OUTPUT);
  }

  #named(range: RangeVar, level: QueryLevel): Source {
    const table = range.schemaname ? undefined : findCommonTable(level, range.relname!);
    if (!table) return this.relation(range);
    return sourceOf(this.#commonTable(table), range.alias, range.relname);
  }

  #commonTable(table: CommonTable): Output {
    if (table.reading) {
      table.reading.isRecursive = true;
      return UNKNOWN_OUTPUT;
    }
    const { ctequery, aliascolnames, search_clause, cycle_clause } = table.definition;
    if (!('SelectStmt' in ctequery!)) return UNKNOWN_OUTPUT;

    const reading = { isRecursive: false };
    table.reading = reading;
    const { columns, incomplete } = this.statements.query(ctequery, table.level);
    table.reading = undefined;

    const addsColumns = Boolean(search_clause ?? cycle_clause);
    const output = renamed({ columns, incomplete: incomplete || addsColumns }, namesIn(aliascolnames));
    // In a recursion, a row that fails an outer condition can still lead to rows that meet it.
    return reading.isRecursive ? blockPushdown(output) : output;
  }

  #join(join: JoinExpr, outer: QueryLevel, before: Source[]): Source {
    const { plan } = this.statements;
    const { jointype = 'JOIN_INNER', isNatural, usingClause, join_using_alias, quals, alias } = join;
    const [left, leftScans] = plan.withScans(() => this.#source(join.larg!, outer, before));
    const [right, rightScans] = plan.withScans(() => this.#source(join.rarg!, outer, [...before, left]));

    const using = isNatural ? 'natural' : namesIn(usingClause);
    const written = this.conditions.of(quals, { parent: outer, sources: [left, right] });
    const on = { all: [joined(left, right, jointype, using).condition, written] };
    // An outer join keeps the rows of its preserved side whether or not they match, so `on` does not restrict that side.
    if (jointype === 'JOIN_INNER' || jointype === 'JOIN_RIGHT') restrict(leftScans, on);
    if (jointype === 'JOIN_INNER' || jointype === 'JOIN_LEFT') restrict(rightScans, on);

    // A row of a full join's side is there whether or not `on` held.
    const implied = jointype === 'JOIN_FULL' ? ALWAYS : on;
    const leftSide = jointype === 'JOIN_RIGHT' || jointype === 'JOIN_FULL' ? padded(left, implied) : left;
    const rightSide = jointype === 'JOIN_LEFT' || jointype === 'JOIN_FULL' ? padded(right, implied) : right;
    const { output } = joined(leftSide, rightSide, jointype, using);
    if (alias) return sourceOf(output, alias);
    const usingAlias = sourceOf(UNKNOWN_OUTPUT, join_using_alias);
    return { ...output, tables: [...leftSide.tables, ...rightSide.tables, ...usingAlias.tables] };
  }

  /** The only function whose values we follow is PostgreSQL's `unnest` of one array, as in `join unnest($1) id`. */
  #function({ functions = [], alias, ordinality }: RangeFunction, level: QueryLevel): Source {
    const [call] = itemsIn(functions[0]);
    const name = call && defaultNameOf(call);
    const args = call && 'FuncCall' in call ? (call.FuncCall.args ?? []) : [];
    const isUnnest = name === 'unnest' && this.statements.schema.functions(undefined, name).length === 0;
    if (!isUnnest || functions.length !== 1 || args.length !== 1 || ordinality) {
      this.expressions.visit(functions, level);
      return sourceOf(UNKNOWN_OUTPUT, alias, name);
    }

    const term = this.expressions.elements(args[0], level);
    if (!term) return sourceOf(UNKNOWN_OUTPUT, alias, name);
    const column = { name: alias?.aliasname ?? name, term: withoutPushdown(term) };
    return sourceOf({ columns: [column] }, alias, name);
  }
}
