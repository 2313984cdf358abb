const SECRET_BYTES = 20;

/** 40 random hex digits. `crypto.randomUUID` would not do, since a page that is served over plain HTTP lacks it. */
export function randomSecret(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(SECRET_BYTES));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}
