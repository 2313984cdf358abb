// The browser's half of patches (docs/protocol.md). A record that changes often would be sent whole each time. Instead the
// relay has the connection keep the record in a numbered slot, and then sends only the fields that changed. This file
// turns such patches back into whole events, at the cost of holding a copy of each of those records.
//
// It runs for every event of a busy channel, and is loaded with the decoder.

import type { Row } from '../../shared/resources/identity.ts';
import { decodeMessage } from '../../shared/protocol/decode.ts';
import type { EventList, Patch, WireEvent } from '../../shared/protocol/protocol.ts';

interface Slot extends Pick<WireEvent, 'e' | 't' | 'r' | 'k'> {
  row: Row;
  /** The row's fields in order. A patch names a field by its index here. */
  fields: string[];
  /** The fields that hold a date or another object. */
  objectFields: string[];
}

/** A patch's changes come after its position, slot and version. */
const FIRST_CHANGE = 3;

const objectFieldsOf = (row: Row) => Object.keys(row).filter((field) => typeof row[field] === 'object');

/** Applies a patch to its slot, and returns the whole event. */
function applyPatch(slot: Slot, patch: Patch): WireEvent {
  const { e, t, r, k, row, fields } = slot;
  const data = { ...row };
  for (let at = FIRST_CHANGE; at < patch.length; at += 2) {
    const index = patch[at] as number;
    const value = patch[at + 1];
    const isDate = index < 0;
    if (isDate) data[fields[~index]!] = new Date(value as number);
    else data[fields[index]!] = value;
    // A new number or date is not stored in the slot, and the relay repeats it in every later patch. Those values
    // change the most, and storing each would double the cost of a patch.
    if (typeof value === 'number') continue;
    row[fields[index]!] = value;
    if (typeof value === 'object') slot.objectFields = objectFieldsOf(row);
  }
  // A handler may change the data that it is given, so the data must share no object with the slot.
  for (const field of slot.objectFields) {
    const value = data[field];
    if (typeof value === 'object' && value !== null && value === row[field]) {
      data[field] = value instanceof Date ? new Date(value.getTime()) : structuredClone(value);
    }
  }
  return { p: patch[0], e, t, r, k, v: patch[2] ?? undefined, d: data };
}

function slotOf(event: WireEvent, channel: string): Slot {
  const { e, t, r, k } = event;
  const row = { ...(decodeMessage(event, channel, 0).data as Row) };
  return { e, t, r, k, row, fields: Object.keys(row), objectFields: objectFieldsOf(row) };
}

/** The slots of one connection, by channel. */
export class Slots {
  #channels = new Map<string, Slot[]>();

  forget(channel: string): void {
    this.#channels.delete(channel);
  }

  /** Returns the list with each patch replaced by a whole event, or undefined if a patch names an empty slot. */
  fill(channel: string, list: EventList): EventList | undefined {
    const slots = this.#channels.get(channel) ?? [];
    const filled: EventList = [];
    for (const item of list) {
      if (Array.isArray(item)) {
        // A short event has the record's key where a patch has its slot. `expand` deals with short events later.
        if (typeof item[1] === 'string') {
          filled.push(item);
          continue;
        }
        const slot = slots[item[1]];
        if (!slot) return undefined;
        filled.push(applyPatch(slot, item as Patch));
      } else if (item.s === undefined) {
        filled.push(item);
      } else {
        const slot = slotOf(item, channel);
        slots[item.s] = slot;
        this.#channels.set(channel, slots);
        // A patch with no changes gives a copy of the record that shares nothing with the slot.
        filled.push(applyPatch(slot, [item.p, item.s, item.v ?? null]));
      }
    }
    return filled;
  }
}
