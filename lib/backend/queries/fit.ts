import { deflateRawSync } from 'node:zlib';
import type { Query } from '../database/query.ts';
import { type Dependency, describeDependency, isNarrow } from '../dependencies/dependencies.ts';
import { merge } from '../dependencies/merge.ts';
import { EVERY_TABLE } from '../triggers/change.ts';
import { ListLinker, lengthOf, withoutColumn } from './link-lists.ts';
import type { Widening } from './reads.ts';
import type { Schema } from './schema.ts';

/** A list of this many characters is hardly longer than the link that could replace it. */
const SHORT_LIST = 80;
/** JSON that is this many times too long is not deflated to see whether it fits. */
const BEST_RATIO = 40;

/** Leaves out the lists that are longer than this, and the links that then narrow nothing. */
function withoutLists(dependency: Dependency, longest: number): Dependency {
  const long = Object.entries(dependency.where ?? {}).filter(([, texts]) => lengthOf(texts) > longest);
  const via = dependency.via
    ?.map((link) => ({ ...link, parent: withoutLists(link.parent, longest) }))
    .filter(({ parent }) => isNarrow(parent));
  return {
    ...long.map(([column]) => column).reduce(withoutColumn, dependency),
    via: via?.length ? via : undefined,
  };
}

const depthOf = ({ via = [] }: Dependency): number =>
  Math.max(0, ...via.map(({ parent }) => 1 + depthOf(parent)));

/** Each is wider than the one before, and the last fits any ticket. */
function* widenings(
  depends: Dependency[],
  maxBytes: number,
): Iterable<(dependency: Dependency) => Dependency> {
  for (let longest = maxBytes * 4; longest >= SHORT_LIST; longest /= 2)
    yield (each) => withoutLists(each, longest);
  for (let depth = Math.max(...depends.map(depthOf)); depth > 0; depth--)
    yield (each) => (depthOf(each) >= depth ? { ...each, via: undefined } : each);
  yield (each) => withoutLists(each, -1);
  yield (each) => ({ ...each, channel: each.from === undefined ? EVERY_TABLE : each.channel });
  yield (each) => ({ ...each, channel: EVERY_TABLE });
}

/** Merges dependencies, then replaces long lists by links, and only then widens, until they take `maxBytes` deflated. */
export async function fit(
  given: Dependency[],
  maxBytes: number,
  schema: Schema | undefined,
  store: { queryApp: Query },
) {
  const widened: Widening[] = [];
  let depends = merge(given);
  function fits(): boolean {
    const json = JSON.stringify(depends);
    // Deflating adds a few bytes at worst.
    if (json.length > maxBytes * BEST_RATIO) return false;
    return Buffer.byteLength(json) + 16 <= maxBytes || deflateRawSync(json).length <= maxBytes;
  }

  const linker = schema && new ListLinker(schema, store);
  for (const longest of [Math.max(maxBytes / 2, SHORT_LIST), SHORT_LIST]) {
    if (fits()) return { depends, widened };
    if (linker) depends = merge(await linker.linkLists(depends, longest));
  }
  for (const widen of widenings(depends, maxBytes)) {
    if (fits()) break;
    depends = merge(
      depends.map((before) => {
        const after = widen(before);
        const query = describeDependency(before);
        if (describeDependency(after) !== query)
          widened.push({
            query,
            why: `it depends on ${describeDependency(after)}: a ticket has no room for more`,
          });
        return after;
      }),
    );
  }
  return { depends, widened };
}
