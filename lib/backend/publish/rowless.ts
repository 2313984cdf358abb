/**
 * Catches a common mistake: broadcasting the result of a write that has no `RETURNING`. Such a result counts the rows
 * that changed and holds none of them. It could pass for an empty list, and then nothing would be sent, in silence.
 */
import type { Row } from '../../shared/resources/identity.ts';
import type { Records, Subject } from '../../shared/resources/subject.ts';

/** The properties in which drivers and ORMs give the number of rows that a write changed. */
const COUNT_PROPERTIES = [
  'count',
  'rowCount',
  'affected',
  'affectedRows',
  'numUpdatedRows',
  'numDeletedRows',
  'numInsertedOrUpdatedRows',
  'numAffectedRows',
];

/**
 * Throws if a resource in the subject wraps only a count. Use the subject that this returns, whose values have been
 * awaited: a query builder runs its query each time that it is awaited, so the original would write twice.
 */
export async function refuseRowless(subject: Subject): Promise<Subject> {
  if (Array.isArray(subject)) return Promise.all(subject.map(refuseRowless));
  const { $definition, value: pending } = (subject ?? {}) as Partial<Records>;
  if (!$definition) return subject;
  const value = await pending;
  if (!isOnlyCount(value, $definition.key)) return { $definition, value };
  throw new TypeError(
    `${$definition.resource}() got a result that counts rows and holds none. Pass the rows: add RETURNING, or with Prisma use ` +
      'updateManyAndReturn or createManyAndReturn. Or give the resource its `table`, and leave this broadcast out.',
  );
}

function isOnlyCount(value: unknown, key: readonly string[]): boolean {
  if (typeof value === 'number' || typeof value === 'bigint') return true;
  if (typeof value !== 'object' || value === null) return false;
  // The result may come in a list, as in `[{ numUpdatedRows: 1n }]`.
  if (Array.isArray(value) && value.length > 0)
    return typeof value[0] === 'object' && isOnlyCount(value[0], key);

  const result = value as Row;
  const countProperty = COUNT_PROPERTIES.find((name) => result[name] !== undefined);
  if (!countProperty) return false;
  // An object with the resource's key is a row that happens to have a column such as `count`.
  if (key.every((attribute) => attribute in result)) return false;

  const rows = Array.isArray(value) ? value : result.rows;
  if (!Array.isArray(rows)) return true;
  // No rows and a count of zero is a write that matched nothing, which is no mistake.
  return rows.length === 0 && Number(result[countProperty]) > 0;
}
