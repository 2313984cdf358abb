/**
 * The columns that a table, a join or a subquery gives, and where the value of each comes from. Through these, a
 * condition on a subquery's column finds its way back to a table's.
 *
 * Taking one column for another would restrict the wrong scan and leave a page stale. So an output also says what we do
 * not know of it, and a column that we cannot be sure of has an undefined term.
 */
import { ALWAYS, type Condition, equal, isOneKind, oneOf, type Term, withoutPushdown } from './plan.ts';

export interface Output {
  /** A column with no name here may have any name. */
  columns: { name?: string; term: Term }[];
  /** There may be more columns than these, at any place. */
  incomplete?: boolean;
}

export const UNKNOWN_OUTPUT: Output = { columns: [], incomplete: true };

const hasUnknownNames = ({ incomplete, columns }: Output) =>
  incomplete || columns.some(({ name }) => name === undefined);

/** Undefined if there surely is no such column. The term is undefined if there may be one, or there are several. */
export function findIn(outputs: readonly Output[], name: string): { term: Term } | undefined {
  const found = outputs.flatMap(({ columns }) => columns.filter((column) => column.name === name));
  if (found.length === 1) return found[0];
  return found.length > 1 || outputs.some(hasUnknownNames) ? { term: undefined } : undefined;
}

export const sideBySide = (outputs: readonly Output[]): Output => ({
  columns: outputs.flatMap(({ columns }) => columns),
  incomplete: outputs.some(({ incomplete }) => incomplete),
});

export const mapTerms = ({ columns, incomplete }: Output, change: (term: Term) => Term): Output => ({
  columns: columns.map(({ name, term }) => ({ name, term: change(term) })),
  incomplete,
});

export const blockPushdown = (output: Output) => mapTerms(output, (term) => withoutPushdown(term));

/** The rows of several outputs together, as in a `union`. Columns are matched by place, and named after the first's. */
export function stacked(outputs: Output[]): Output {
  if (outputs.some(({ incomplete }) => incomplete)) return UNKNOWN_OUTPUT;
  const columns = outputs[0]!.columns.map(({ name }, index) => {
    const term = oneOf(outputs.map((output) => output.columns[index]?.term));
    return { name, term: isOneKind(term) ? term : undefined };
  });
  return { columns };
}

/** The rows of a name that may stand for any of several tables, whose columns may differ. */
export function eitherOf(outputs: Output[]): Output {
  if (outputs.length === 1) return outputs[0]!;
  const namesOf = ({ columns }: Output) => JSON.stringify(columns.map(({ name }) => name));
  const haveSameColumns = new Set(outputs.map(namesOf)).size === 1;
  if (haveSameColumns) return stacked(outputs);
  // Only a name that all the tables have is sure to mean a column of theirs.
  const shared = outputs[0]!.columns.filter(
    ({ name }) => name && outputs.every((each) => findIn([each], name)?.term),
  );
  const columns = shared.map(({ name }) => {
    const term = oneOf(outputs.map((each) => findIn([each], name!)!.term));
    return { name, term: isOneKind(term) ? term : undefined };
  });
  return { columns, incomplete: true };
}

/** Applies the column names of an alias, as in `t (a, b)`. They go by place, so every place must be known. */
export function renamed(output: Output, names: string[]): Output {
  if (names.length === 0) return output;
  if (output.incomplete) return UNKNOWN_OUTPUT;
  return { columns: output.columns.map(({ name, term }, index) => ({ name: names[index] ?? name, term })) };
}

/**
 * The columns of a join, and the condition that its `using` list or `natural` stands for. Each column of that list
 * appears once, ahead of all the others.
 */
export function joined(
  left: Output,
  right: Output,
  joinType: string,
  using: string[] | 'natural',
): { output: Output; condition: Condition } {
  if (using === 'natural') {
    if (hasUnknownNames(left) || hasUnknownNames(right)) return { output: UNKNOWN_OUTPUT, condition: ALWAYS };
    const shared = left.columns.map(({ name }) => name!).filter((name) => findIn([right], name));
    return joined(left, right, joinType, shared);
  }

  const pairs = using.map((name) => ({
    name,
    leftTerm: findIn([left], name)?.term,
    rightTerm: findIn([right], name)?.term,
  }));
  const merged = pairs.map(({ name, leftTerm, rightTerm }) => {
    // A full join takes the value from either side, and a conversion to a common type may change it.
    if (joinType === 'JOIN_FULL' || !isOneKind(oneOf([leftTerm, rightTerm])))
      return { name, term: undefined };
    return { name, term: joinType === 'JOIN_RIGHT' ? rightTerm : leftTerm };
  });

  const { columns, incomplete } = sideBySide([left, right]);
  const others = columns.filter(({ name }) => !using.includes(name!));
  // A merged column that was not found by its name is still among the others, and puts them out of place.
  const isOutOfPlace = others.length !== columns.length - 2 * merged.length;
  return {
    output: { columns: [...merged, ...others], incomplete: incomplete || isOutOfPlace },
    condition: { all: pairs.map(({ leftTerm, rightTerm }) => equal(leftTerm, rightTerm)) },
  };
}
