/** The app and the relay must choose the same key for tickets, so both choose it here. */

const MIN_SECRET_LENGTH = 32;

/**
 * The key that signs and seals tickets: `TIDINGS_SECRET` if that is set, and otherwise the key that was generated into
 * the database. A process learns the database's key when it first sequences the log, and has none until then.
 */
export function signingKey(database: { secret?: string }): string | undefined {
  const configured = process.env.TIDINGS_SECRET?.trim();
  if (!configured) return database.secret;
  if (configured.length < MIN_SECRET_LENGTH) {
    throw new Error(
      `TIDINGS_SECRET must have at least ${MIN_SECRET_LENGTH} characters. Unset it to use a generated key.`,
    );
  }
  return configured;
}
