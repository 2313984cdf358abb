/**
 * Reads a `where` or an `on`, in which false and null both drop the row, and says what must hold for it to be true.
 * Only equalities and tests for null are understood, under `and` and `or`. Anything else gives ALWAYS.
 *
 * Every part of the expression is also passed to `Expressions`, which finds the tables that it reads.
 */
import type { A_Expr, Node, NullTest, SubLink } from 'libpg-query';
import { type Expressions, literalOf, literalTerm, type Statements } from './expressions.ts';
import { type Family, familyOfKind, mayApply } from './operators.ts';
import { itemsIn, namesIn } from './parser.ts';
import {
  ALWAYS,
  type Condition,
  equal,
  isColumn,
  isNull,
  NEVER,
  notNull,
  oneOf,
  restrict,
  type Term,
} from './plan.ts';
import { parametersAt, type QueryLevel } from './query-level.ts';

/** One side of an equality. */
interface Side {
  term: Term;
  family: Family;
}

/** The fields of a row such as `(a, b)`, or else the one value. */
const fieldsOf = (node: Node) => ('RowExpr' in node ? (node.RowExpr.args ?? []) : [node]);

const withoutCasts = (node: Node): Node => ('TypeCast' in node ? withoutCasts(node.TypeCast.arg!) : node);

/** The number of the query's parameter, if the node is just that. */
function parameterOf(node: Node | undefined, level: QueryLevel): number | undefined {
  const bare = node && withoutCasts(node);
  return bare && 'ParamRef' in bare && !parametersAt(level) ? bare.ParamRef.number : undefined;
}

const theOnly = <Item>(items: Item[]) => (new Set(items).size === 1 ? items[0] : undefined);

const familyOfTerm = (term: Term = []): Family =>
  theOnly(
    term.map((origin) => (isColumn(origin) ? familyOfKind(origin.castTo ?? origin.column.kind) : undefined)),
  );

/** Any of these sides, as in an `in` list. */
const eitherSide = (sides: Side[]): Side => ({
  term: oneOf(sides.map(({ term }) => term)),
  family: theOnly(sides.map(({ family }) => family)),
});

export class Conditions {
  constructor(
    private readonly statements: Statements,
    private readonly expressions: Expressions,
  ) {}

  of(node: Node | undefined, level: QueryLevel): Condition {
    if (!node) return ALWAYS;
    if ('BoolExpr' in node) {
      const { boolop, args = [] } = node.BoolExpr;
      // `not done` is `done = false`. The negation of anything but a plain value gives ALWAYS.
      if (boolop === 'NOT_EXPR') return equal(this.expressions.term(args[0], level), literalTerm(false));
      const parts = args.map((each) => this.of(each, level));
      return boolop === 'AND_EXPR' ? { all: parts } : { any: parts };
    }
    if ('NullTest' in node) return this.#nullTest(node.NullTest, level);
    if ('A_Const' in node) return literalOf(node.A_Const) === false ? NEVER : ALWAYS;

    let understood: Condition | undefined;
    if ('A_Expr' in node) understood = this.#comparison(node.A_Expr, level);
    else if ('SubLink' in node) understood = this.#subqueryTest(node.SubLink, level);
    // `where done` is `done = true`.
    return understood ?? equal(this.expressions.term(node, level), literalTerm(true));
  }

  #nullTest({ arg, nulltesttype }: NullTest, level: QueryLevel): Condition {
    const term = this.expressions.term(arg, level);
    const parameter = parameterOf(arg, level);
    const wantsNull = nulltesttype === 'IS_NULL';
    // An array of a kind has no term. Nor has a composite value, which `is null` if its fields are.
    const isArray = 'TypeCast' in arg! && arg.TypeCast.typeName?.arrayBounds !== undefined;
    if (parameter && (term || isArray)) return { parameter, isNull: wantsNull };
    return wantsNull ? isNull(term) : notNull(term);
  }

  /** The condition of `a = b`, `a in (b, c)` and the like. For anything else it reads nothing, and gives undefined. */
  #comparison({ kind, name, lexpr, rexpr }: A_Expr, level: QueryLevel): Condition | undefined {
    if (namesIn(name).at(-1) !== '=' || !lexpr || !rexpr) return undefined;
    if (kind === 'AEXPR_OP_ANY') return this.#equalsAny(lexpr, rexpr, level);
    if (kind === 'AEXPR_IN') return this.#equalsOneOf(lexpr, itemsIn(rexpr), level);
    if (kind !== 'AEXPR_OP' && kind !== 'AEXPR_NOT_DISTINCT') return undefined;

    // `team_id = coalesce($1, team_id)` is `team_id = $1`, unless the parameter is null.
    const [preferred = rexpr, ...fallbacks] = 'CoalesceExpr' in rexpr ? rexpr.CoalesceExpr.args! : [];
    const parameter = parameterOf(preferred, level);
    const isPlain = kind === 'AEXPR_OP' && fallbacks.length === 0;
    if (isPlain) return this.#equalsOneOf(lexpr, [rexpr], level);
    if (!parameter) return undefined;
    // `coalesce` gives its values one type, which a fallback other than the column itself could change.
    const sameText = (node: Node) =>
      JSON.stringify(node, (key, value: unknown) => (key === 'location' ? 0 : value));
    if (fallbacks.some((each) => sameText(each) !== sameText(lexpr))) return undefined;
    const matches = this.#equalsOneOf(lexpr, [preferred], level);
    const whenNull =
      fallbacks.length > 0 ? ALWAYS : this.#nullTest({ arg: lexpr, nulltesttype: 'IS_NULL' }, level);
    return { any: [matches, { all: [{ parameter, isNull: true }, whenNull] }] };
  }

  #equalsAny(left: Node, array: Node, level: QueryLevel): Condition {
    if ('SubLink' in array && array.SubLink.subLinkType === 'ARRAY_SUBLINK')
      return this.#inSubquery(left, array.SubLink.subselect, level);
    const term = this.expressions.elements(array, level);
    return this.#equal(this.#side(left, level), { term, family: this.#familyOf(array, term, level) });
  }

  #equalsOneOf(left: Node, alternatives: Node[], level: QueryLevel): Condition {
    // Query builders write `1 = 0` and `1 = 1` for false and true.
    const integerOf = (node: Node) =>
      'A_Const' in node && node.A_Const.ival ? literalOf(node.A_Const) : undefined;
    const integers = [left, ...alternatives].map(integerOf);
    if (!integers.includes(undefined)) return integers.slice(1).includes(integers[0]) ? ALWAYS : NEVER;

    const sidesOf = (node: Node) => fieldsOf(node).map((field) => this.#side(field, level));
    const lefts = sidesOf(left);
    const rights = alternatives.map(sidesOf);
    // Rows that are not both written out are compared as records, in which nulls are equal.
    const isRow = (node: Node) => 'RowExpr' in node;
    const isFieldByField =
      alternatives.every((node) => isRow(node) === isRow(left)) &&
      rights.every(({ length }) => length === lefts.length);
    if (!isFieldByField) return this.#equal(eitherSide([]), { term: undefined, family: undefined });
    // `(a, b) in ((1, 2), (3, 4))` widens to `a in (1, 3) and b in (2, 4)`.
    return {
      all: lefts.map((side, index) => this.#equal(side, eitherSide(rights.map((right) => right[index]!)))),
    };
  }

  /** The condition of `exists (…)` or `a in (select …)`. For anything else it reads nothing, and gives undefined. */
  #subqueryTest(
    { subLinkType, operName, testexpr, subselect }: SubLink,
    level: QueryLevel,
  ): Condition | undefined {
    if (subLinkType === 'EXISTS_SUBLINK') return this.statements.query(subselect, level).condition ?? ALWAYS;
    // `in` has no operator's name, and `= any` has.
    const isIn = subLinkType === 'ANY_SUBLINK' && (namesIn(operName).at(-1) ?? '=') === '=';
    return isIn ? this.#inSubquery(testexpr!, subselect, level) : undefined;
  }

  #inSubquery(left: Node, subquery: Node | undefined, level: QueryLevel): Condition {
    const lefts = fieldsOf(left).map((field) => this.#side(field, level));
    const [selection, scans] = this.statements.plan.withScans(() => this.statements.query(subquery, level));
    const { columns, incomplete, condition = ALWAYS } = selection;
    const isKnown = !incomplete && columns.length === lefts.length;
    const termAt = (index: number) => (isKnown ? columns[index]!.term : undefined);
    const matches = {
      all: lefts.map((side, index) =>
        this.#equal(side, { term: termAt(index), family: familyOfTerm(termAt(index)) }),
      ),
    };
    // The equality works both ways: a row of the subquery matters only if it equals the left side.
    restrict(scans, matches);
    return { all: [matches, condition] };
  }

  /** An `=` that is not PostgreSQL's is a function, which may read tables. The app's own may also mean anything. */
  #equal(left: Side, right: Side): Condition {
    const { schema } = this.statements;
    const operators = schema.operators('=').filter((each) => mayApply(each, left.family, right.family));
    for (const called of schema.functionsCalledBy(operators)) this.statements.call(called);
    return operators.some(({ isAppsOwn }) => isAppsOwn) ? ALWAYS : equal(left.term, right.term);
  }

  #side(node: Node, level: QueryLevel): Side {
    const term = this.expressions.term(node, level);
    return { term, family: this.#familyOf(node, term, level) };
  }

  #familyOf(node: Node, term: Term, level: QueryLevel): Family {
    const { schema, text } = this.statements;
    if ('TypeCast' in node)
      return familyOfKind(schema.kindOfType(namesIn(node.TypeCast.typeName!.names).at(-1)!));
    if ('A_Const' in node) {
      const { ival, fval, boolval } = node.A_Const;
      if (boolval) return 'boolean';
      return ival || fval ? 'number' : 'untyped';
    }
    const parameter = parameterOf(node, level);
    if (!parameter) return familyOfTerm(term);
    // Another use of the parameter may have given it a type. Without an `=` of the app's, that is not worth a search.
    const hasOwnOperators = schema.operators('=').some(({ isAppsOwn }) => isAppsOwn);
    const isRepeated = hasOwnOperators && text.match(new RegExp(`\\$${parameter}\\b`, 'g'))!.length > 1;
    return isRepeated ? undefined : 'untyped';
  }
}
