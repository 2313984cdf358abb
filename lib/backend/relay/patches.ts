/**
 * A busy record is sent again and again, and mostly with the same fields. So the relay remembers what each channel last
 * sent of each record, its base, and sends only the fields that changed. The browser keeps its copy of the base in a
 * numbered slot. docs/protocol.md has the format.
 *
 * A peer can apply a patch only if it was there when the base was sent. Tracking that for each peer would cost a packet
 * for each peer. So fan-outs are numbered, and each fan-out has at most two packets: one for the peers that have all its
 * bases, and one for all newcomers. The price is memory for the bases, which the limits below bound.
 */
import { isDeepStrictEqual } from 'node:util';
import { decodeMessage } from '../../shared/protocol/decode.ts';
import { survivesJson } from '../../shared/protocol/encode.ts';
import type { Body, EventList, Patch, WireEvent } from '../../shared/protocol/protocol.ts';
import { getOrAdd } from '../../shared/support/maps.ts';
import type { Entry } from '../log/entry.ts';
import { type Packet, packet } from './packets.ts';

const SLOTS_PER_CHANNEL = 256;
/** A larger record is always sent whole. */
const MAX_RECORD_CHARACTERS = 64 * 1024;
/** Past this, the relay forgets every record and starts again. */
const MAX_TOTAL_CHARACTERS = 16 * 1024 * 1024;

/** A record as a channel last sent it. */
interface Base {
  slot: number;
  /** The number of the fan-out that sent it. */
  fanOut: number;
  /** The event's name, kind and field names. An event of another shape cannot be a patch of this one. */
  shape: string;
  values: unknown[];
  /**
   * The indexes of the fields whose number or date came in a patch. A browser does not keep those, so patches repeat
   * them.
   */
  repeated: Set<number>;
  characters: number;
}

/** The two ways to send one event. */
interface Forms {
  whole: WireEvent;
  patch?: Patch;
  /** The number of the fan-out that a peer must have had to apply the patch. */
  baseFanOut: number;
}

/**
 * A patch's list of indexes and values, which also brings `base.repeated` up to date. Undefined if a changed value needs
 * more than JSON and dates.
 */
function changesOf(base: Base, values: unknown[]): unknown[] | undefined {
  const changes = [];
  for (const [index, value] of values.entries()) {
    if (!base.repeated.has(index) && isDeepStrictEqual(value, base.values[index])) continue;
    const isDate = value instanceof Date && !Number.isNaN(value.getTime());
    if (isDate) changes.push(~index, value.getTime());
    else if (survivesJson(value)) changes.push(index, value);
    else return undefined;
    if (isDate || typeof value === 'number') base.repeated.add(index);
    else base.repeated.delete(index);
  }
  return changes;
}

export class Patches {
  /**
   * By channel and then by record, the least recently sent first. The inner map is not a `BoundedMap`, because a new
   * record takes over the slot of the one that it pushes out.
   */
  readonly #bases = new Map<string, Map<string, Base>>();
  #characters = 0;

  forget(channel: string): void {
    for (const { characters } of this.#bases.get(channel)?.values() ?? []) this.#characters -= characters;
    this.#bases.delete(channel);
  }

  /**
   * Encodes the events of the fan-out with this number, and makes them the bases. The returned function picks the packet
   * for a peer that has had every fan-out after the number `joinedAfter`.
   */
  encode(channel: string, entries: Entry[], fanOut: number): (joinedAfter: number) => Packet {
    const { position } = entries.at(-1)!;
    const events = entries.map((entry) => this.#formsOf(entry, position, fanOut));
    const oldestBase = events.reduce((oldest, { baseFanOut }) => Math.min(oldest, baseFanOut), fanOut);
    const packetWithBasesFrom = (firstFanOut: number) => {
      const list: EventList = events.map(({ whole, patch, baseFanOut }) =>
        patch && baseFanOut >= firstFanOut ? patch : whole,
      );
      return packet('events', channel, position, list);
    };
    let forRegulars: Packet | undefined;
    let forNewcomers: Packet | undefined;
    return (joinedAfter) => {
      if (joinedAfter < oldestBase) return (forRegulars ??= packetWithBasesFrom(oldestBase));
      // A newcomer can still get a patch whose base is earlier in the same packet.
      return (forNewcomers ??= packetWithBasesFrom(fanOut));
    };
  }

  #formsOf({ channel, position, body: text }: Entry, packetPosition: number, fanOut: number): Forms {
    const body = JSON.parse(text) as Body;
    const offset = position - packetPosition;
    const unpatchable = { whole: { p: offset, ...body }, baseFanOut: fanOut };
    const isRecord = body.k !== undefined;
    if (!isRecord || text.length > MAX_RECORD_CHARACTERS) return unpatchable;
    const { data, attrs } = decodeMessage(body, channel, position);
    if (attrs || !data || Object.getPrototypeOf(data) !== Object.prototype) return unpatchable;

    const bases = this.#basesOf(channel);
    const record = JSON.stringify([body.r, body.k]);
    const base = bases.get(record);
    const shape = JSON.stringify([body.e, body.t, Object.keys(data)]);
    const values = Object.values(data);
    const changes = base?.shape === shape && changesOf(base, values);
    const repeated = changes ? base.repeated : new Set<number>();

    const slot = this.#freeSlotFor(record, bases);
    bases.set(record, { slot, fanOut, shape, values, repeated, characters: text.length });
    this.#characters += text.length;

    const whole = { ...unpatchable.whole, s: slot };
    if (!changes) return { whole, baseFanOut: fanOut };
    return { whole, patch: [offset, slot, body.v ?? null, ...changes], baseFanOut: base.fanOut };
  }

  #basesOf(channel: string): Map<string, Base> {
    if (this.#characters > MAX_TOTAL_CHARACTERS) {
      this.#bases.clear();
      this.#characters = 0;
    }
    return getOrAdd(this.#bases, channel, () => new Map());
  }

  /** Empties and returns the record's own slot, or else an unused one, or else that of the least recently sent record. */
  #freeSlotFor(record: string, bases: Map<string, Base>): number {
    const isKnown = bases.has(record);
    if (!isKnown && bases.size < SLOTS_PER_CHANNEL) return bases.size;
    const replaced = isKnown ? record : bases.keys().next().value!;
    const { slot, characters } = bases.get(replaced)!;
    bases.delete(replaced);
    this.#characters -= characters;
    return slot;
  }
}
