/**
 * In development, a hot reload runs a module again, and with it the module's call of `subscribe`. The instance
 * survives the reload, so each edit would add a copy of the subscriber, and an event would be handled many times.
 *
 * The new handler is a different function, so this file guesses which earlier subscription it stands for. That one has
 * the same channels and events and much the same source text, and was made before the last edit of a source file. The
 * last condition keeps apart two similar subscriptions that one run of a module makes. A `key` avoids the guess.
 *
 * The `turbopackIgnore` comments stop the bundler from tracing the whole project as files that this code may read.
 */
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { ServerHandler } from './handlers.ts';

/** What is known of the call that made a subscription. */
export interface Origin {
  /** Its channels and events, as JSON. */
  selection: string;
  /** The source text of its handlers. */
  code: string;
  /** Milliseconds since 1970. */
  madeAt: number;
}

export function originOf(
  channels: string[],
  events: readonly string[] | undefined,
  handlers: readonly ServerHandler[],
): Origin {
  return { selection: JSON.stringify([channels, events]), code: handlers.join(), madeAt: Date.now() };
}

/** An edited handler is recognised if it still has this share of its words. */
const MIN_SIMILARITY = 0.5;
/** Identical text must outrank text that only has all the same words, which scores 1. */
const IDENTICAL_SIMILARITY = 2;

/** The earlier subscription that a new one replaces, if a hot reload seems to have made the new one. */
export function replacedByReload<Earlier extends { origin: Origin }>(
  origin: Origin,
  subscriptions: Earlier[],
): Earlier | undefined {
  const similar = subscriptions
    .filter((earlier) => earlier.origin.selection === origin.selection)
    .map((earlier) => ({ earlier, score: similarity(earlier.origin.code, origin.code) }))
    .filter(({ score }) => score >= MIN_SIMILARITY);
  if (similar.length === 0) return undefined;

  const editedAt = lastEditIn(/* turbopackIgnore: true */ process.cwd());
  const outdated = similar.filter(({ earlier }) => earlier.origin.madeAt < editedAt);
  const [best] = outdated.sort((a, b) => b.score - a.score);
  return best?.earlier;
}

/** The share of two texts' distinct words that they have in common. */
function similarity(one: string, other: string): number {
  if (one === other) return IDENTICAL_SIMILARITY;
  const words = new Set(one.match(/\w+/g));
  const otherWords = new Set(other.match(/\w+/g));
  const common = [...words].filter((word) => otherWords.has(word));
  return common.length / Math.max(words.size, otherWords.size, 1);
}

const SOURCE_FILE = /\.[cm]?[jt]sx?$/;

/** When a source file under the folder was last modified. Hidden folders, such as `.next`, and packages do not count. */
function lastEditIn(folder: string): number {
  let latest = 0;
  for (const entry of readdirSync(/* turbopackIgnore: true */ folder, { withFileTypes: true })) {
    const path = join(/* turbopackIgnore: true */ folder, entry.name);
    if (entry.isDirectory()) {
      const isSkipped = entry.name.startsWith('.') || entry.name === 'node_modules';
      if (!isSkipped) latest = Math.max(latest, lastEditIn(path));
    } else if (SOURCE_FILE.test(entry.name)) {
      const stats = statSync(/* turbopackIgnore: true */ path, { throwIfNoEntry: false });
      latest = Math.max(latest, stats?.mtimeMs ?? 0);
    }
  }
  return latest;
}
