/**
 * Notices a broadcast of part of a row. An absent attribute is not a null one: a post that is broadcast without its
 * `authorId` still has an author, whose list would never hear of the event. The caller has the lists render again.
 */
import { type Definition, kindOf } from '../../shared/resources/definition.ts';
import type { Row } from '../../shared/resources/identity.ts';
import { applies } from '../../shared/resources/routes.ts';

/** A template may use these names, which stand for the key and the option `tenant` and are not attributes of the row. */
const SPECIAL_ATTRIBUTES = ['_pkey', '_tenant'];

/** The attributes that the row lacks, and that the event's publications read in their templates or filters. */
export function absentAttributes(definition: Definition, row: Row, event: string): string[] {
  const kind = kindOf(definition, event);
  const absent: string[] = [];
  for (const publication of definition.publications) {
    const { to = [], filter, dispatcher } = publication;
    // No list follows what goes to a dispatcher.
    if (dispatcher || !applies(publication, event, kind)) continue;
    for (const part of [to].flat(2)) {
      if (typeof part !== 'object' || part === null) continue;
      if (!SPECIAL_ATTRIBUTES.includes(part.attr) && !(part.attr in row)) absent.push(part.attr);
    }
    // A deleted record leaves its lists whatever the filter says.
    if (filter && kind !== 'deleted') absent.push(...absentForFilter(filter, row));
  }
  return [...new Set(absent)];
}

/** A filter is a function, so the only way to learn what it reads is to run it on a proxy of the row. */
function absentForFilter(filter: (row: Row) => unknown, row: Row): string[] {
  const absent: string[] = [];
  const get = (target: Row, name: string | symbol) => {
    if (typeof name === 'string' && !(name in target)) absent.push(name);
    return target[name as string];
  };
  filter(new Proxy(row, { get }));
  return absent;
}
