import { createHash } from 'node:crypto';
import { channelsOf } from '../../shared/resources/channel.ts';
import { escapeText, textOf } from '../../shared/resources/escape.ts';
import type { Subject } from '../../shared/resources/subject.ts';

/** Names are indexed, and PostgreSQL refuses an index row of over about 2,700 bytes. This stays well below that. */
const MAX_NAME_BYTES = 1024;

/** Checks a name that the log will hold. `what` starts the error, as in `The channel of a Post`. */
export function checkName(name: unknown, what: string): string {
  if (typeof name !== 'string' || !name.trim())
    throw new TypeError(`${what} is empty. It must be some text.`);
  if (/[\0\p{Cs}]/u.test(name))
    throw new TypeError(`${what} holds a NUL or half of a surrogate pair. Remove it.`);
  const bytes = Buffer.byteLength(name);
  if (bytes > MAX_NAME_BYTES)
    throw new RangeError(`${what} is ${bytes} bytes long, and the limit is ${MAX_NAME_BYTES}.`);
  return name;
}

/** Eight hex digits that stand for a text in an identifier. The stored SQL computes the same as `left(md5(text), 8)`. */
export const shortHash = (text: string) => createHash('md5').update(text).digest('hex').slice(0, 8);

export type Viewer = string | number | bigint;

export const viewerName = (viewer: Viewer) =>
  checkName(escapeText(textOf(viewer, 'The viewer')), 'The viewer');

/** A subject's distinct channels. Throws if the log could not hold the name of one. */
export const checkedChannels = async (subject: Subject, namespace?: string | null) =>
  (await channelsOf(subject, namespace)).map((channel) => checkName(channel, 'The channel name'));
