/**
 * Decides whether an `=` of the app's own could be the one that a comparison uses. Such an operator may mean anything,
 * so a comparison that may use it narrows nothing. An app that has defined `uuid = text` still compares two uuids by
 * PostgreSQL's own operator.
 *
 * Types go by families, within which PostgreSQL converts by itself. Undefined stands for any family.
 */
import { kindOfType, type ValueKind } from '../triggers/values.ts';
import type { CatalogOperator } from './catalog.ts';

/** `untyped` is a quoted literal or a parameter, which takes the type of the other side. */
export type Family = 'number' | 'string' | 'uuid' | 'boolean' | 'other' | 'untyped' | undefined;

export function familyOfKind(kind: ValueKind | undefined): Family {
  if (kind === 'integer' || kind === 'decimal') return 'number';
  return kind === undefined || kind === 'uuid' || kind === 'boolean' ? kind : 'string';
}

function familyOfType(type: string | null): Family {
  if (type === null) return undefined;
  if (['float4', 'float8', 'oid'].includes(type)) return 'number';
  return type === 'name' ? 'string' : (familyOfKind(kindOfType(type)) ?? 'other');
}

const mayBeSame = (one: Family, other: Family) => one === undefined || other === undefined || one === other;

export function mayApply({ sides }: CatalogOperator, left: Family, right: Family): boolean {
  const typed = (own: Family, other: Family) => {
    if (own !== 'untyped') return own;
    return other === 'untyped' ? 'string' : other;
  };
  return (
    mayBeSame(familyOfType(sides[0]), typed(left, right)) &&
    mayBeSame(familyOfType(sides[1]), typed(right, left))
  );
}
