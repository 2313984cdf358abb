import { PROTOCOL } from '../wire/protocol.ts';
import type { Dial, Notice, Wire } from './line.ts';
import { Sender } from './sender.ts';
import { Slots } from './slots.ts';

/** A line on a connection of its own. A batch that is cut short is dropped whole, and replayed later. */
export const ownLine =
  (wire: Wire): Dial =>
  (receive, signal) => {
    let sender: Sender | undefined;
    let slots = new Slots();
    let patches = true;
    let batch: Notice[] = [];
    let size = 1;

    /** Every subscription starts again from where it stands, and asks for whole records. */
    function giveUpPatches() {
      if (!patches) return;
      patches = false;
      for (const notice of [['close', false], ['open'], ['hello', PROTOCOL]] as Notice[]) receive([notice]);
    }

    /** False if an event could not be made whole. */
    function fill(notice: Notice): boolean {
      if (notice[0] === 'forget') slots.forget(notice[1]);
      if (notice[0] !== 'events') return true;
      const events = slots.fill(notice[1], notice[3]);
      if (events) notice[3] = events;
      return events !== undefined;
    }

    const send = wire((notice) => {
      if (notice[0] === 'batch') return void (size = notice[1]);
      if (notice[0] === 'open' || notice[0] === 'close') {
        sender?.close();
        sender = notice[0] === 'open' ? new Sender((name, value) => send(name, value)) : undefined;
        [batch, size, slots, patches] = [[], 1, new Slots(), true];
      }
      if (batch.push(notice) < size) return;
      // A new array would wait long enough to reach the old heap, and from there keep every event alive.
      const whole = batch.splice(0);
      size = 1;
      if (!whole.every(fill)) return giveUpPatches();
      receive(whole.filter(([name]) => name !== 'forget'));
    }, signal);
    return { send: (ask) => sender?.add(ask[0] === 'follow' ? ['follow', { ...ask[1], patches }] : ask) };
  };
