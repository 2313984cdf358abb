/**
 * Which tables an operation of Prisma may read, going only by the models that it names. This is for clients whose SQL
 * cannot be seen: those on the Rust engine of Prisma 5 and 6, and those that go through Accelerate.
 */
import type { SeenQuery } from './listeners.ts';

/** A client's `_runtimeDataModel`. */
export interface DataModel {
  models?: Record<string, { dbName?: string | null; fields?: Field[] }>;
}

interface Field {
  name: string;
  /** For a relation, the name of the other model. */
  type: string;
  relationName?: string;
}

/** An operation as the client gives it to its engine. A raw query has no model. */
export interface ProtocolQuery {
  modelName?: string;
  query?: unknown;
}

/** Every key at any depth. A relation is named by a key, whether in `include`, `select`, `where` or `orderBy`. */
function keysIn(value: unknown, keys = new Set<string>()): Set<string> {
  if (typeof value !== 'object' || value === null) return keys;
  for (const [key, inner] of Object.entries(value)) {
    keys.add(key);
    keysIn(inner, keys);
  }
  return keys;
}

export function tablesOf({ modelName, query }: ProtocolQuery, { models = {} }: DataModel): SeenQuery {
  if (!modelName) return {};
  const keys = keysIn(query);
  const named = new Set([modelName]);
  const tables = new Set<string>();
  // A set's iterator also visits what is added on the way.
  for (const name of named) {
    const model = models[name];
    if (!model?.fields) return {};
    tables.add(model.dbName ?? name);
    for (const { name: field, type, relationName } of model.fields) {
      // `_count: true` counts every relation and names none.
      if (!relationName || !(keys.has(field) || keys.has('_count'))) continue;
      named.add(type);
      // An implicit many-to-many relation has a table of this name.
      tables.add(`_${relationName}`);
    }
  }
  return { tables: [...tables] };
}
