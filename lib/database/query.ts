/** Runs one statement and gives its rows. */
export type Query = <Row>(sql: string, params?: unknown[]) => Promise<Row[]>;

/** The SQLSTATE of an error, which an ORM may have wrapped. Empty if it has none. */
export function sqlStateOf(error: unknown): string {
  const { code, cause } = (error ?? {}) as { code?: string; cause?: { code?: string } };
  return code ?? cause?.code ?? '';
}

export const isForbidden = (error: unknown) => sqlStateOf(error) === '42501';
