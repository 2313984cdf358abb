import { lengthOf } from './limits';

/** A count, once the text nears its limit. A `maxLength` would cut pasted text short in silence. */
export function lengthHint(text: string, limit: number) {
  if (text.length < limit * 0.9) return undefined;
  return `${lengthOf(text).toLocaleString('en')} of ${limit.toLocaleString('en')} characters`;
}
