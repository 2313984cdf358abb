// Works out which cache tags the log's changes have made stale. `Caches` expires them.
//
// It keeps a cursor into the log: the tags of every change up to the cursor have been expired. The cursor moves only
// once Next.js has taken the tags, so after a failure the same changes are read again.
import type { Dependency } from '../backend/dependencies/dependencies.ts';
import { readChanges } from '../backend/dependencies/read-changes.ts';
import type { Instance } from '../backend/instance.ts';
import type { Entry } from '../backend/log/entry.ts';
import { type Change, DEFINITIONS, EVERY_TABLE } from '../backend/triggers/change.ts';
import type { CacheTags } from './cache-tags.ts';

/**
 * For each name that `cacheTags` was given, a function that returns what the view of that name reads. A table reads
 * nothing.
 */
export type Views = Map<string, () => Dependency[]>;

/** A change that may have touched any row. */
const ANY_ROWS: Change = { o: 'UNSEEN' };

export class StaleTags {
  /** The log's position, and the version of the database's definitions. Undefined until tags have first been expired. */
  #cursor?: { position: number; definitions?: string };
  /** For each tag, the log's head when the tag was last expired. */
  readonly #expiredAt = new Map<string, number>();
  #ticketAge = new TicketAge();

  constructor(
    private readonly instance: Pick<Instance, 'store' | 'tables'>,
    private readonly tags: CacheTags,
    private readonly views: Views,
  ) {}

  /** The tags of every change up to this position have been expired. */
  get position(): number | undefined {
    return this.#cursor?.position;
  }

  moveTo(position: number, definitions: string | undefined): void {
    this.#cursor = { position, definitions };
  }

  /** The tags that the changes after the cursor, up to `head`, have made stale. */
  async upTo(head: number): Promise<string[]> {
    // Entries on disk outlast a process, but Next.js's memory of which tags have expired does not. So a process that
    // has just started can trust no entry.
    if (!this.#cursor) return [this.tags.everything];
    const { store, tables } = this.instance;
    const entries = await readChanges(store, [EVERY_TABLE], this.#cursor.position, head);
    const stale = new Set<string>();

    this.#ticketAge.add(entries);
    if (this.#ticketAge.isTooOld) {
      stale.add(this.tags.ticket);
      this.#ticketAge = new TicketAge();
    }

    const changes = entries.map(({ channel, body }) => ({ channel, change: JSON.parse(body) as Change }));
    // The log's own entry for a migration is not enough. Another process may have logged it before this process knew
    // the new definitions, and entries that were cached in between are tagged by the old ones.
    if (this.#cursor.definitions !== tables.definitions.version)
      changes.push({ channel: DEFINITIONS, change: ANY_ROWS });
    for (const { channel, change } of changes) {
      for (const tag of this.#ofChange(channel, change)) stale.add(tag);
    }
    return [...stale];
  }

  /** Remembers, for `ofOvertakenPage`, that these tags are being expired for the changes up to `head`. */
  noteExpiry(tags: string[], head: number): void {
    for (const tag of tags) this.#expiredAt.set(tag, head);
  }

  /**
   * Next.js dates an entry by when it was stored. So if a change commits while a cached live page is rendering, the
   * page is stored after its tags expired, and passes for fresh. Such a page has a tag that says at which position it
   * was rendered. Given an entry's tags, this returns that tag if any of the others was expired at a later position.
   */
  ofOvertakenPage(entryTags: string[]): string[] {
    const prefix = this.tags.at('');
    const positionTags = entryTags.filter((tag) => tag.startsWith(prefix));
    return positionTags.filter((positionTag) => {
      const renderedAt = Number(positionTag.slice(prefix.length));
      return entryTags.some((tag) => (this.#expiredAt.get(tag) ?? 0) > renderedAt);
    });
  }

  /** A write is logged under its table's name, so it also expires each view in `cacheTags` that reads the table. */
  #ofChange(channel: string, change: Change): string[] {
    const isChanged = (read: Dependency) => read.channel === channel || read.channel === EVERY_TABLE;
    const changedViews = [...this.views].filter(([, reads]) => reads().some(isChanged));
    return [
      ...this.tags.expiredBy(channel.slice('table:'.length), change),
      ...changedViews.flatMap(([view]) => this.tags.expiredBy(view, ANY_ROWS)),
    ];
  }
}

/** How far the log may grow, and how old its first new change may get, before cached live pages are made again. */
const MAX_TICKET_AGE = { changes: 1000, bytes: 1024 * 1024, ms: 120_000 };

/**
 * Measures how far the log has moved on since cached live pages were last expired.
 *
 * A cached live page hands every viewer the same ticket. A relay looks back through only so many changes, and the log
 * keeps them only so long, so the relay calls an older ticket stale. The viewer would then ask for a render, and be
 * served that ticket again. Such pages are therefore expired well before that, whichever rows the changes touched.
 */
class TicketAge {
  #changes = 0;
  #bytes = 0;
  #firstChangeAtMs = Infinity;

  add(entries: Entry[]): void {
    for (const { body, position } of entries) {
      this.#changes++;
      this.#bytes += body.length;
      // A position is a time in microseconds.
      this.#firstChangeAtMs = Math.min(this.#firstChangeAtMs, position / 1000);
    }
  }

  get isTooOld(): boolean {
    return (
      this.#changes > MAX_TICKET_AGE.changes ||
      this.#bytes > MAX_TICKET_AGE.bytes ||
      Date.now() - this.#firstChangeAtMs > MAX_TICKET_AGE.ms
    );
  }
}
