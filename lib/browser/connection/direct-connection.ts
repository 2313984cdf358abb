// A connection that has a transport of its own. It deals with the parts of the protocol that last only as long as one
// socket or stream, so that neither the client nor the tabs that share the connection need know of them:
//
// - Batches. The messages that follow `batch` are passed on in one call. If the transport closes before the last of them,
//   they are all dropped, and the relay replays them later.
// - Patches. Each is turned back into a whole event (slots.ts).
// - Pacing. Outgoing messages go through a `Sender`.

import { PROTOCOL } from '../../shared/protocol/protocol.ts';
import type { Connect, ServerMessage, Transport } from './connection.ts';
import { decoder } from './load-decoder.ts';
import { Sender } from './sender.ts';
import type { Slots } from './slots.ts';

export function directConnection(transport: Transport): Connect {
  return (receive, signal) => {
    /** Undefined while the transport is closed. */
    let sender: Sender | undefined;
    let slots: Slots | undefined;
    let wantsPatches = true;
    let batch: ServerMessage[] = [];
    /** How many messages make the batch complete. A message outside any batch is a batch of one. */
    let batchSize = 1;

    function reset(isOpen: boolean): void {
      sender?.close();
      sender = isOpen ? new Sender((name, value) => send(name, value)) : undefined;
      slots = undefined;
      wantsPatches = true;
      batch = [];
      batchSize = 1;
    }

    /**
     * Recovers from a patch to a record that is not here. The client is told that the connection was replaced, though
     * the transport stays open. So it follows everything again from its last positions, this time without patches.
     */
    function giveUpPatches(): void {
      if (!wantsPatches) return;
      wantsPatches = false;
      receive([['close', false]]);
      receive([['open']]);
      receive([['hello', PROTOCOL]]);
    }

    /** Replaces the message's patches with whole events, in place. Returns false if a patch's record is missing. */
    function applyPatches(message: ServerMessage): boolean {
      if (message[0] === 'forget') slots?.forget(message[1]);
      if (message[0] !== 'events' || !decoder.loaded) return true;
      slots ??= new decoder.loaded.Slots();
      const events = slots.fill(message[1], message[3]);
      if (!events) return false;
      message[3] = events;
      return true;
    }

    function onMessage(message: ServerMessage): void {
      if (message[0] === 'batch') {
        batchSize = message[1];
        return;
      }
      if (message[0] === 'open' || message[0] === 'close') reset(message[0] === 'open');
      batch.push(message);
      if (batch.length < batchSize) return;

      // The array is emptied and kept. A new one would wait for the next message long enough to reach the garbage
      // collector's old generation, and from there would keep its events alive after they were delivered.
      const messages = batch.splice(0);
      batchSize = 1;
      if (messages.every(applyPatches)) receive(messages.filter(([name]) => name !== 'forget'));
      else giveUpPatches();
    }

    const send = transport(onMessage, signal);
    return {
      send(outgoing) {
        if (outgoing[0] !== 'follow') return sender?.add(outgoing);
        // `Slots` comes with the decoder, so patches cannot be applied before that has loaded.
        const patches = wantsPatches && decoder.loaded !== undefined;
        sender?.add(['follow', { ...outgoing[1], patches }]);
      },
    };
  };
}
