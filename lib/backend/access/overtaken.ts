/**
 * A ticket's position is read before its rows are loaded, so the relay also replays the events that were logged during
 * the load. The loaded rows may have overtaken some of those events. Such an event holds a state that the viewer was
 * never shown, and perhaps may not see, such as a draft from just before it was published.
 *
 * This file finds the overtaken events, so that the ticket can tell the relay to skip them. It costs a second read of
 * the log's head, and a read of the channel's events if the head has moved.
 */
import { isDeepStrictEqual } from 'node:util';
import { decodeMessage } from '../../shared/protocol/decode.ts';
import type { Body } from '../../shared/protocol/protocol.ts';
import type { Definition } from '../../shared/resources/definition.ts';
import { keyOf, pick, type Row, versionOf } from '../../shared/resources/identity.ts';
import type { Log } from '../log/entry.ts';
import { readGaps } from '../log/replay.ts';
import type { Issuer } from './issuer.ts';

interface Overtaken {
  /** The overtaken events, as offsets from the ticket's position. */
  skip?: number[];
  /**
   * A record had an event with a lower version than was loaded, and no later event reached the loaded version. The
   * version may really have gone down, so the skipped event may be the later state. Only another render can tell.
   */
  doubtful?: boolean;
}

interface LoadedRecord {
  row: Row;
  /** The offsets of events that cannot be dated by themselves. They are skipped if a later event proves them old. */
  undecided: number[];
  sawLowerVersion: boolean;
}

/** Compares `rows` with the events that were logged on `channel` after `position`. */
export async function overtakenEvents(
  { log, issuer }: { log: Log; issuer: Issuer },
  definition: Definition,
  rows: Row[],
  channel: string,
  position: number,
): Promise<Overtaken> {
  if (rows.length === 0) return {};
  const head = await issuer.head();
  if (head === position) return {};

  const loaded = new Map<string, LoadedRecord>(
    rows.map((row) => [keyOf(definition, row), { row, undecided: [], sawLowerVersion: false }]),
  );
  const gaps = await readGaps(log, [{ channel, after: position }], head);
  const skip: number[] = [];
  for (const entry of gaps.get(channel)!) {
    const body = JSON.parse(entry.body) as Body;
    const { r: resource, k: key = '', v: eventVersion, e: event, t: kind = event } = body;
    const record = resource === definition.resource ? loaded.get(key) : undefined;
    if (!record) continue;
    const { row, undecided } = record;
    const loadedVersion = versionOf(definition, row);
    const offset = entry.position - position;

    if (loadedVersion === undefined) {
      // With no versions to compare, an event is known to be old only if a later one holds exactly the loaded fields.
      const { data } = decodeMessage(body, channel, entry.position);
      const isRemoval = kind === 'deleted' || kind === 'left';
      const matchesRow = !isRemoval && isDeepStrictEqual(data, pick(row, definition.fields));
      if (matchesRow) skip.push(...undecided.splice(0));
      undecided.push(offset);
    } else if (eventVersion === undefined && kind === 'left') {
      // `left` carries the key alone.
      undecided.push(offset);
    } else if (eventVersion !== undefined && eventVersion < loadedVersion) {
      skip.push(...undecided.splice(0), offset);
      record.sawLowerVersion = true;
    } else {
      // The events have caught up with the row. After this, a lower version is a new record that reuses the key, and
      // must not be skipped.
      loaded.delete(key);
    }
  }
  return {
    skip: skip.length > 0 ? skip : undefined,
    doubtful: [...loaded.values()].some((record) => record.sawLowerVersion),
  };
}
