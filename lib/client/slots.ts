import type { Row } from '../core/identity.ts';
import { decodeMessage } from '../wire/decode.ts';
import type { EventList, WireEvent } from '../wire/protocol.ts';

interface Slot {
  event: WireEvent;
  row: Row;
  fields: string[];
}

/** The records that one connection keeps for the relay, which then sends only their changes. */
export class Slots {
  #channels = new Map<string, Slot[]>();

  forget(channel: string): void {
    this.#channels.delete(channel);
  }

  /** Makes every event whole. Undefined if one is a patch to a record that is not here. */
  fill(channel: string, list: EventList): EventList | undefined {
    const slots = this.#channels.get(channel) ?? [];
    const whole: EventList = [];
    for (const item of list) {
      if (!Array.isArray(item)) {
        if (item.s !== undefined) {
          const row = { ...(decodeMessage(item, channel, 0).data as Row) };
          slots[item.s] = { event: item, row, fields: Object.keys(row) };
          this.#channels.set(channel, slots);
        }
        whole.push(item);
      } else if (typeof item[1] === 'string') {
        whole.push(item);
      } else {
        const slot = slots[item[1]];
        if (!slot) return undefined;
        const { event, row, fields } = slot;
        for (let at = 3; at < item.length; at += 2) {
          const index = item[at] as number;
          if (index < 0) row[fields[~index]!] = new Date(item[at + 1] as number);
          else row[fields[index]!] = item[at + 1];
        }
        const { e, t, r, k } = event;
        whole.push({ p: item[0], e, t, r, k, v: item[2] ?? undefined, d: { ...row } });
      }
    }
    return whole;
  }
}
