/**
 * Guesses which tables some code writes that we cannot parse: a PL/pgSQL function, a trigger or a `do` block.
 *
 * A page whose render writes a table that it reads would render itself for ever, so the relay slows such renders. That
 * is all that the guess is used for, so a wrong one leaves no page stale.
 */
import type { Relation, Schema } from './schema.ts';

const NAME = String.raw`(?:"([^"]+)"|(\w+))`;
const WRITE = new RegExp(
  String.raw`\b(?:insert\s+into|update|delete\s+from|merge\s+into|truncate(?:\s+table)?)\s+(?:only\s+)?(?:${NAME}\.)?${NAME}`,
  'gi',
);
const CALL = new RegExp(String.raw`${NAME}\s*\(`, 'g');

/** The tables that the code writes, also through the functions that it calls and the triggers that it fires. */
export function tablesWrittenBy(code: string, schema: Schema): Set<Relation> {
  const written = new Set<Relation>();
  // A set's iterator also visits what is added meanwhile.
  const codes = new Set([code]);
  for (const text of codes) {
    for (const [, quotedSchema, plainSchema, quoted, plain] of text.matchAll(WRITE)) {
      const schemaName = quotedSchema ?? plainSchema?.toLowerCase();
      for (const relation of schema.relations(schemaName, quoted ?? plain!.toLowerCase(), 'unknown')) {
        written.add(relation);
        codes.add(schema.catalog.triggers[relation.oid] ?? '');
      }
    }
    for (const [, quoted, plain] of text.matchAll(CALL)) {
      for (const { source, body } of schema.functions(undefined, quoted ?? plain!.toLowerCase()))
        codes.add(source ?? body ?? '');
    }
  }
  return written;
}
