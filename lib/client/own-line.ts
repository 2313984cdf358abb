import type { Dial, Notice, Wire } from './line.ts';
import { Sender } from './sender.ts';

/** A line on a connection of its own. A batch that is cut short is dropped whole, and replayed later. */
export const ownLine =
  (wire: Wire): Dial =>
  (receive, signal) => {
    let sender: Sender | undefined;
    let batch: Notice[] = [];
    let size = 1;

    const send = wire((notice) => {
      if (notice[0] === 'batch') return void (size = notice[1]);
      if (notice[0] === 'open' || notice[0] === 'close') {
        sender?.close();
        sender = notice[0] === 'open' ? new Sender((name, value) => send(name, value)) : undefined;
        [batch, size] = [[], 1];
      }
      if (batch.push(notice) < size) return;
      const whole = batch;
      batch = [];
      size = 1;
      receive(whole);
    }, signal);
    return { send: (ask) => sender?.add(ask) };
  };
