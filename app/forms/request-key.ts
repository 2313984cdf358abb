import { createHash, randomUUID } from 'node:crypto';
import { z } from 'zod';

/** The same for each try of one submission (components/forms/request-key.ts). A form without JavaScript sends none. */
export const requestKey = z
  .string()
  .regex(/^[\w-]{1,64}$/, 'The request key is malformed.')
  .default(() => randomUUID());

/** The id of the row that a request creates, so that a retry finds that row. It is hashed, so nobody can choose an id. */
export function idFor(userId: string, key: string) {
  const hex = createHash('sha256').update(`${userId} ${key}`).digest('hex');
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');
}
