/** Runs one statement and gives its rows. */
export type Query = <Row>(sql: string, params?: unknown[]) => Promise<Row[]>;
