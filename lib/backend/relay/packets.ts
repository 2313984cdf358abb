import type { Entry } from '../log/entry.ts';
import { abridge } from '../../shared/protocol/encode.ts';
import type { Body, RelayMessages } from '../../shared/protocol/protocol.ts';

/** A message, encoded once for any number of peers. */
export interface Packet {
  /** A JSON array of the message's name and arguments. */
  text: string;
  bytes: number;
  /** The transport keeps its own encoding of the message here, so that it too encodes once for all peers. */
  framed?: unknown;
}

export function packet<Name extends keyof RelayMessages>(
  name: Name,
  ...args: Parameters<RelayMessages[Name]>
): Packet {
  const text = JSON.stringify([name, ...args]);
  return { text, bytes: Buffer.byteLength(text), framed: undefined };
}

/** On the wire, an event's position is an offset from that of its message, which takes fewer digits. */
function eventList(entries: Entry[], position: number) {
  const events = entries.map((entry) => ({
    p: entry.position - position,
    ...(JSON.parse(entry.body) as Body),
  }));
  return abridge(events);
}

export function eventsPacket(channel: string, entries: Entry[]): Packet {
  const { position } = entries.at(-1)!;
  return packet('events', channel, position, eventList(entries, position));
}

export function joinedPacket(id: number, channel: string, head: number, missed: Entry[]): Packet {
  return packet('joined', id, channel, head, eventList(missed, head));
}
