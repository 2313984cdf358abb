/**
 * Reads the expressions of a statement. There are two things to ask of one:
 *
 * - `visit`: what does it read? Each subquery, function, operator and cast in it may read tables, and goes into the plan.
 * - `term`: where does its value come from? Only columns and constants are followed.
 *
 * `term` also does the work of `visit`, as conditions.ts does. An expression that none of them saw could hide a table
 * from the plan.
 */
import type { A_Const, FuncCall, Node, TypeName } from 'libpg-query';
import type { CatalogFunction } from './catalog.ts';
import { isClockWord } from './clock.ts';
import type { Output } from './outputs.ts';
import { namesIn } from './parser.ts';
import {
  cast,
  type Condition,
  type Constant,
  isColumn,
  oneOf,
  type Plan,
  type Term,
  withoutPushdown,
} from './plan.ts';
import { findColumn, parametersAt, type QueryLevel } from './query-level.ts';
import type { Relation, Schema } from './schema.ts';
import type { SearchPath } from './search-path.ts';

/** PostgreSQL's own functions that run a query, or read a table, that they are given as a string. */
const READS_ANY_TABLE = /^((query|table|cursor|schema|database)_to_xml|ts_stat$|ts_rewrite$)/;
/** PostgreSQL's own functions that read the clock, rights, the catalog, or something else that no trigger sees. */
const VOLATILE =
  /^(now|timeofday|(clock|statement|transaction)_timestamp|currval|lastval|lo_get|loread|has_.*_privilege|row_security_active|to_reg.*|.*_description|txid_.*|pg_(?!typeof|sleep|notify|size_pretty|column_size|(try_)?advisory).*)$/;
const PLAIN_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/;

/** A subquery's columns, and what must hold for it to give any row. */
export type Selection = Output & { condition?: Condition };

/** What the readers of a statement's parts need of statements.ts, which they cannot import without a cycle. */
export interface Statements {
  plan: Plan;
  schema: Schema;
  /** The search path where the present statement runs. */
  path: SearchPath;
  /** The query's own SQL. */
  text: string;
  /** Reads a statement or a subquery into the plan. */
  query(statement: Node | undefined, level: QueryLevel): Selection;
  /** Reads one mention of a table or a view into the plan. */
  scan(relation: Relation): Output;
  /** Reads the body of one of the app's functions into the plan. */
  call(called: CatalogFunction, args?: Term[]): void;
}

/** Undefined for a literal whose value we do not follow. */
export function literalOf({ ival, fval, sval, boolval, isnull }: A_Const): Constant['literal'] {
  if (isnull) return null;
  if (ival) return ival.ival ?? 0;
  if (boolval) return boolval.boolval ?? false;
  // A number with an exponent, or in another base, is written differently once it is cast to text.
  if (fval) return PLAIN_NUMBER.test(fval.fval!) ? fval.fval : undefined;
  if (sval) return sval.sval ?? '';
  return undefined;
}

export const literalTerm = (literal: Constant['literal']): Term => [{ literal, casts: [] }];

export class Expressions {
  constructor(private readonly statements: Statements) {}

  /** Goes through any part of a syntax tree, for the subqueries and calls in it. */
  visit(tree: unknown, level: QueryLevel): void {
    if (typeof tree !== 'object' || tree === null) return;
    if (Array.isArray(tree)) {
      for (const each of tree) this.visit(each, level);
      return;
    }
    if ('over' in tree) level.hasWindow = true;
    // A node's only key is its type, which starts with a capital. Any other object holds a node's fields.
    const [firstKey = ''] = Object.keys(tree);
    if (/^[A-Z]/.test(firstKey)) this.term(tree as Node, level);
    else this.visit(Object.values(tree), level);
  }

  term(node: Node | undefined, level: QueryLevel): Term {
    if (!node) return undefined;
    if ('ColumnRef' in node) {
      const names = namesIn(node.ColumnRef.fields);
      const term = findColumn(level, names);
      if (!term && names.length > 1) this.#callAsField(names.at(-1)!);
      return term;
    }
    if ('A_Const' in node) {
      const literal = literalOf(node.A_Const);
      if (isClockWord(literal)) this.statements.plan.volatile = true;
      this.statements.plan.literals.push(literal);
      return literal === undefined ? undefined : literalTerm(literal);
    }
    if ('ParamRef' in node) {
      // In a function's body, `$1` is the function's argument, and not the query's parameter.
      const { number = 0 } = node.ParamRef;
      const parameters = parametersAt(level);
      return parameters ? parameters[number - 1]?.term : [{ parameter: number, casts: [] }];
    }
    if ('TypeCast' in node) {
      const { arg, typeName } = node.TypeCast;
      return this.#cast(this.term(arg, level), typeName!, 'value');
    }
    if ('SubLink' in node && node.SubLink.subLinkType === 'EXPR_SUBLINK') {
      const { columns, incomplete } = this.statements.query(node.SubLink.subselect, level);
      return incomplete ? undefined : withoutPushdown(columns[0]?.term);
    }

    if ('FuncCall' in node) this.#callFunction(node.FuncCall, level);
    else if ('SelectStmt' in node) this.statements.query(node, level);
    else this.#visitOther(node, level);
    return undefined;
  }

  /** Like `term`, for the elements of an array. */
  elements(node: Node | undefined, level: QueryLevel): Term {
    if (!node) return undefined;
    if ('A_ArrayExpr' in node) {
      const { elements = [] } = node.A_ArrayExpr;
      return oneOf(elements.map((each) => this.term(each, level)));
    }
    if ('TypeCast' in node) {
      const { arg, typeName } = node.TypeCast;
      return this.#cast(this.elements(arg, level), typeName!, 'elements');
    }
    const [only, ...others] = this.term(node, level) ?? [];
    const isPlainConstant = only && others.length === 0 && !isColumn(only) && only.casts.length === 0;
    return isPlainConstant ? [{ ...only, elements: true }] : undefined;
  }

  /** `of` says whether the term stands for the value that is cast, or for the elements of an array that is. */
  #cast(term: Term, { names, typmods, arrayBounds }: TypeName, of: 'value' | 'elements'): Term {
    const { schema } = this.statements;
    const type = namesIn(names).at(-1)!;
    // PostgreSQL names an array's type after its element's, with an underscore in front.
    const called = [...schema.castFunctions(type), ...schema.castFunctions(`_${type}`)];
    this.#callAll(called);
    // A length or a scale cuts values short, and the app's own cast may do anything.
    if (typmods || !called.every(({ pure }) => pure)) return undefined;
    const isToArray = arrayBounds !== undefined;
    if (isToArray !== (of === 'elements')) return undefined;
    return cast(term, schema.kindOfType(type));
  }

  /** Reads a node whose value we do not follow. */
  #visitOther(node: Node, level: QueryLevel): void {
    const { plan } = this.statements;
    if ('SubLink' in node) {
      this.#callOperator(node.SubLink.operName);
    } else if ('A_Expr' in node) {
      this.#callOperator(node.A_Expr.name);
    } else if ('SQLValueFunction' in node) {
      // `current_date` and `localtime` read the clock, and `current_user` does not.
      if (/TIME|DATE/.test(node.SQLValueFunction.op!)) plan.volatile = true;
    } else if ('A_Indirection' in node) {
      for (const name of namesIn(node.A_Indirection.indirection)) this.#callAsField(name);
    } else if ('RangeVar' in node) {
      plan.unknown ??= `it names ${node.RangeVar.relname} in a way that is not understood`;
    }
    this.visit(Object.values(node), level);
  }

  #callFunction({ funcname, args = [], ...rest }: FuncCall, level: QueryLevel): void {
    const { plan, schema } = this.statements;
    const names = namesIn(funcname);
    const name = names.at(-1)!;
    const schemaName = names.at(-2);
    const terms = args.map((each) => this.term(each, level));
    this.visit(rest, level);
    plan.hasEffects ||= schemaName === 'tidings';
    if (schemaName === 'tidings') return;

    // We do not know the types of the arguments, so every overload counts as called.
    const overloads = schema.functions(schemaName, name);
    for (const each of overloads) this.statements.call(each, terms);
    if (!schema.isBuiltIn(name)) {
      if (overloads.length === 0) plan.unknown ??= `the function ${names.join('.')} is not known`;
      return;
    }
    // The tracker sees a query's own `set_config`, and not one inside a function.
    const [setting] = terms[0] ?? [];
    const isOtherSetting =
      setting && !isColumn(setting) && /^(?!search_path)./i.test(`${setting.literal ?? ''}`);
    if (name === 'set_config' && parametersAt(level) && !isOtherSetting)
      plan.unknown ??= 'a function that it calls may change the search path';
    if (schema.catalog.volatileBuiltIns.includes(name)) plan.hasEffects = true;
    // With one argument, `age` counts from today.
    const isVolatile = VOLATILE.test(name) || (name === 'age' && args.length === 1);
    if (READS_ANY_TABLE.test(name)) plan.unknown ??= `${name}() may read any table`;
    else if (isVolatile) plan.volatile = true;
  }

  /** `users.full_name` calls `full_name(users)` if there is no such column. */
  #callAsField(name: string): void {
    this.#callAll(this.statements.schema.functions(undefined, name));
  }

  /** An operator of the app's own is a function, and may read tables. */
  #callOperator(name?: Node[]): void {
    const { schema } = this.statements;
    this.#callAll(schema.functionsCalledBy(schema.operators(namesIn(name).at(-1) ?? '=')));
  }

  #callAll(functions: CatalogFunction[]): void {
    for (const each of functions) this.statements.call(each);
  }
}
