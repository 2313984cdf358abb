/**
 * Makes a page's dependencies fit into its ticket, which has a limit on its size although a page may read any number
 * of rows. It stops at the first of these steps after which they fit:
 *
 * 1. Merge the dependencies that overlap.
 * 2. Replace long lists of values by links (link-lists.ts), which costs queries.
 * 3. Widen, a little more each time, which costs needless renders. Each widening is reported to the developer.
 */
import { deflateRawSync } from 'node:zlib';
import type { Query } from '../database/query.ts';
import { type Dependency, describeDependency, isNarrow } from '../dependencies/dependencies.ts';
import { merge } from '../dependencies/merge.ts';
import { EVERY_TABLE } from '../triggers/change.ts';
import { ListLinker, lengthOf, withoutColumn } from './link-lists.ts';
import type { Widening } from './reads.ts';
import type { Schema } from './schema.ts';

/** A list of this many characters is hardly longer than the link that could replace it. */
const SHORT_LIST_CHARACTERS = 80;
/** JSON that is more than this many times too long is taken not to fit, without the cost of deflating it. */
const MAX_COMPRESSION_RATIO = 40;
/** Deflating makes a short text longer by at most this much. */
const DEFLATE_OVERHEAD_BYTES = 16;

function fits(depends: Dependency[], maxBytes: number): boolean {
  const json = JSON.stringify(depends);
  if (json.length > maxBytes * MAX_COMPRESSION_RATIO) return false;
  if (Buffer.byteLength(json) + DEFLATE_OVERHEAD_BYTES <= maxBytes) return true;
  return deflateRawSync(json).length <= maxBytes;
}

/** Leaves out the lists that are longer than `maxCharacters`, and the links that then narrow nothing. */
function withoutLists(dependency: Dependency, maxCharacters: number): Dependency {
  let shortened = dependency;
  for (const [column, texts] of Object.entries(dependency.where ?? {})) {
    if (lengthOf(texts) > maxCharacters) shortened = withoutColumn(shortened, column);
  }
  const via = (dependency.via ?? [])
    .map((link) => ({ ...link, parent: withoutLists(link.parent, maxCharacters) }))
    .filter(({ parent }) => isNarrow(parent));
  return { ...shortened, via: via.length > 0 ? via : undefined };
}

/** The length of a dependency's longest chain of links. */
const depthOf = ({ via = [] }: Dependency): number =>
  Math.max(0, ...via.map(({ parent }) => 1 + depthOf(parent)));

type Widen = (dependency: Dependency) => Dependency;

/** Ways to widen, to be applied one after the other. What the last one leaves fits any ticket. */
function* wideningSteps(depends: Dependency[], maxBytes: number): Iterable<Widen> {
  // Drop long lists, the longest first.
  for (let maxCharacters = maxBytes * 4; maxCharacters >= SHORT_LIST_CHARACTERS; maxCharacters /= 2) {
    yield (each) => withoutLists(each, maxCharacters);
  }
  // Drop links, the longest chains first.
  for (let depth = Math.max(...depends.map(depthOf)); depth > 0; depth--) {
    yield (each) => (depthOf(each) >= depth ? { ...each, via: undefined } : each);
  }
  // Drop all lists, which leaves whole tables.
  yield (each) => withoutLists(each, -1);
  // Depend on every table. A dependency with `from` goes last, since every table would then count from that position.
  yield (each) => ({ ...each, channel: each.from === undefined ? EVERY_TABLE : each.channel });
  yield (each) => ({ ...each, channel: EVERY_TABLE });
}

export interface Fitted {
  depends: Dependency[];
  widened: Widening[];
  /** They were not merely merged. A link that replaces a list holds only for the rows as they are now. */
  isAltered: boolean;
}

/** Gives dependencies that cover the given ones, and take at most `maxBytes` as deflated JSON. */
export async function fit(
  given: Dependency[],
  maxBytes: number,
  schema: Schema | undefined,
  store: { queryApp: Query },
): Promise<Fitted> {
  const widened: Widening[] = [];
  const merged = merge(given);
  let depends = merged;

  // Linking the very long lists may be enough, which saves the queries for the others.
  const linker = schema && new ListLinker(schema, store);
  for (const maxCharacters of [Math.max(maxBytes / 2, SHORT_LIST_CHARACTERS), SHORT_LIST_CHARACTERS]) {
    if (fits(depends, maxBytes)) return { depends, widened, isAltered: depends !== merged };
    if (linker) depends = merge(await linker.linkLists(depends, maxCharacters));
  }

  for (const widen of wideningSteps(depends, maxBytes)) {
    if (fits(depends, maxBytes)) break;
    const wider = depends.map(widen);
    for (const [index, dependency] of depends.entries()) {
      const after = wider[index]!;
      if (describeDependency(after) === describeDependency(dependency)) continue;
      const table = describeDependency({ channel: dependency.channel });
      const rows = after.channel === EVERY_TABLE ? 'every table' : `more rows of ${table} than it read`;
      const why = `it depends on ${rows}: its ticket has no room for all their keys. Select the rows by a key that they share`;
      widened.push({ query: table, why, isGrave: true });
    }
    depends = merge(wider);
  }
  return { depends, widened, isAltered: true };
}
