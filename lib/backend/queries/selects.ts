/**
 * Reads a `select`, a `values` list or a set operation into the plan. It gives the query's columns, so that the query
 * around it can put conditions on them, and decides whether such conditions may be pushed down to the scans inside.
 */
import type { Node, SelectStmt } from 'libpg-query';
import type { Expressions, Selection, Statements } from './expressions.ts';
import type { FromClauses } from './from-clauses.ts';
import { blockPushdown, mapTerms, type Output, sideBySide, stacked, UNKNOWN_OUTPUT } from './outputs.ts';
import { defaultNameOf, itemsIn, namesIn } from './parser.ts';
import { isColumn, oneOf, withoutPushdown } from './plan.ts';
import { findTable, type QueryLevel, sourceOf } from './query-level.ts';

const valueOf = (target: Node) => ('ResTarget' in target ? target.ResTarget.val! : target);

const isPlainValue = (node: Node) => 'ColumnRef' in node || 'A_Const' in node || 'ParamRef' in node;

/** We do not know which functions are aggregates, so this is true of any query that has a place for one. */
function mayAggregate(statement: SelectStmt): boolean {
  const { havingClause, groupClause, sortClause, distinctClause, windowClause, targetList = [] } = statement;
  if (havingClause || groupClause || sortClause || distinctClause || windowClause) return true;
  return !targetList.map(valueOf).every(isPlainValue);
}

/** Whether one row decides what becomes of others, so that filtering before the query differs from filtering after it. */
function rowsAffectEachOther(statement: SelectStmt, level: QueryLevel): boolean {
  const { limitCount, limitOffset, distinctClause = [], groupClause = [] } = statement;
  // The parser gives a plain `distinct` as a list of one empty node.
  const hasDistinctOn = distinctClause.some((each) => Object.keys(each).length > 0);
  const hasGroupingSets = groupClause.some((each) => 'GroupingSet' in each);
  return Boolean(limitCount || limitOffset || level.hasWindow || hasDistinctOn || hasGroupingSets);
}

export class Selects {
  constructor(
    private readonly statements: Statements,
    private readonly expressions: Expressions,
    private readonly from: FromClauses,
  ) {}

  select(statement: SelectStmt, outer: QueryLevel): Selection {
    const { withClause, larg, rarg, valuesLists, fromClause, whereClause, targetList, ...rest } = statement;
    if (rest.lockingClause || rest.intoClause) this.statements.plan.hasEffects = true;
    const parent = this.from.with(withClause, outer);
    const level: QueryLevel = { parent, sources: [] };

    let selection: Selection;
    if (larg && rarg) {
      selection = stacked([this.#arm(larg, parent), this.#arm(rarg, parent)]);
      // An `order by` here names the result's columns. The unknown source keeps it from finding an outer query's.
      level.sources.push(sourceOf(UNKNOWN_OUTPUT));
    } else if (valuesLists) {
      selection = this.#values(valuesLists, level);
      level.sources.push(sourceOf(UNKNOWN_OUTPUT));
    } else {
      const condition = this.from.fromWhere(fromClause, whereClause, level);
      selection = sideBySide((targetList ?? []).map((target) => this.#target(target, level)));
      // With an aggregate, a query gives a row although no row met its `where`.
      if (!mayAggregate(statement)) selection.condition = condition;
    }
    // The other clauses may hold subqueries and calls. `for update of t` reads nothing, but would look like a table.
    this.expressions.visit({ ...rest, lockingClause: undefined }, level);

    return rowsAffectEachOther(statement, level) ? { ...selection, ...blockPushdown(selection) } : selection;
  }

  /**
   * Reads one side of a `union`, `intersect` or `except`. A column that this side takes from an outer query says nothing
   * of the other side's rows, so a condition on the result is pushed down only to this side's own scans.
   */
  #arm(statement: SelectStmt, level: QueryLevel): Output {
    const [output, scans] = this.statements.plan.withScans(() => this.select(statement, level));
    return mapTerms(output, (term) => withoutPushdown(term, scans));
  }

  /** Follows only the columns of a `values` list that hold nothing but constants. */
  #values(lists: Node[], level: QueryLevel): Output {
    const rows = lists.map((list) => itemsIn(list).map((item) => this.expressions.term(item, level)));
    const mayExpand = (item: Node) => 'A_Indirection' in item || defaultNameOf(item) === '*';
    if (lists.flatMap(itemsIn).some(mayExpand)) return UNKNOWN_OUTPUT;

    const columns = rows[0]!.map((_, index) => {
      const term = oneOf(rows.map((row) => row[index]));
      return { name: `column${index + 1}`, term: term?.some(isColumn) ? undefined : term };
    });
    return { columns };
  }

  /** The columns of one item of the select list: several for a star, and otherwise one. */
  #target(target: Node, level: QueryLevel): Output {
    const value = valueOf(target);
    if ('ColumnRef' in value && defaultNameOf(value) === '*') {
      const qualifier = namesIn(value.ColumnRef.fields).slice(0, -1);
      return qualifier.length > 0 ? findTable(level, qualifier) : sideBySide(level.sources);
    }

    const term = this.expressions.term(value, level);
    // `(address).*` gives the fields of a composite value, which we do not know.
    const expandsFields = 'A_Indirection' in value && 'A_Star' in value.A_Indirection.indirection!.at(-1)!;
    if (expandsFields) return UNKNOWN_OUTPUT;
    const alias = 'ResTarget' in target ? target.ResTarget.name : undefined;
    return { columns: [{ name: alias || defaultNameOf(value), term }] };
  }
}
