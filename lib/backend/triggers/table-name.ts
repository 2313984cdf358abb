/** Reads the names of tables as the app's code writes them, finds the relations that they mean, and prints them. */

/** Captures the inside of a quoted identifier, or else a bare identifier. */
const IDENTIFIER = String.raw`\s*(?:"((?:[^"\0]|"")+)"|([^\s."\0]+))\s*`;
/** `table` or `schema.table`. */
const TABLE_NAME = new RegExp(`^(?:${IDENTIFIER}\\.)?${IDENTIFIER}$`, 'u');

/** A table's name as it was written: the spellings that each part may have in the catalog, likeliest first. */
export interface TableName {
  schema?: string[];
  table: string[];
}

/**
 * The spellings that an unquoted name may have in the catalog. PostgreSQL folds it to lower case, so that comes first.
 * The exact spelling comes second, so that `Invoice` finds the table that an ORM has created as `"Invoice"`.
 */
export const spellingsOf = (bare: string) => [
  ...new Set([bare.replace(/[A-Z]/g, (letter) => letter.toLowerCase()), bare]),
];

function spellingsOfIdentifier(quoted?: string, bare?: string): string[] | undefined {
  if (quoted) return [quoted.replaceAll('""', '"')];
  return bare ? spellingsOf(bare) : undefined;
}

export function parseTableName(text: unknown): TableName {
  const match = typeof text === 'string' ? TABLE_NAME.exec(text) : null;
  if (!match) {
    throw new TypeError(
      `${JSON.stringify(text)} is not the name of a table. Write it as in SQL: invoices, billing.invoices or "Invoice".`,
    );
  }
  const [, quotedSchema, bareSchema, quotedTable, bareTable] = match;
  return {
    schema: spellingsOfIdentifier(quotedSchema, bareSchema),
    table: spellingsOfIdentifier(quotedTable, bareTable)!,
  };
}

interface Named {
  schema: string;
  name: string;
}

/** The relation that PostgreSQL would take the name to mean, on this search path. */
export function findByName<Found extends Named>(
  relations: readonly Found[],
  { schema, table }: TableName,
  path: readonly string[],
): Found | undefined {
  for (const name of table) {
    for (const schemaName of schema ?? path) {
      const found = relations.find((relation) => relation.name === name && relation.schema === schemaName);
      if (found) return found;
    }
  }
  return undefined;
}

const quote = (identifier: string) => `"${identifier.replaceAll('"', '""')}"`;
const quoteUnlessPlain = (identifier: string) =>
  /^[a-z_][a-z\d_]*$/.test(identifier) ? identifier : quote(identifier);

/** The name for use in SQL, always quoted: `"public"."invoices"`. */
export const sqlName = ({ schema, name }: Named) => `${quote(schema)}.${quote(name)}`;

/** The name for messages and for the table's channel: `public.invoices`. It is not safe in SQL, as it may be a keyword. */
export const fullName = ({ schema, name }: Named) => `${quoteUnlessPlain(schema)}.${quoteUnlessPlain(name)}`;
