// Reads events from their wire format. The other direction is in encode.ts, which browsers do not load.

import { unflatten } from 'devalue';
import type { Message } from '../resources/message.ts';
import type { Body, EventList, WireEvent } from './protocol.ts';

/** A short event's values come after its position, key and version. */
const FIRST_VALUE = 3;

export function decodeMessage(body: Body, channel: string, position: number): Message {
  let data = body.d;
  let attrs = body.a;
  if (body.x) [data, attrs] = unflatten(body.x) as [unknown, Message['attrs']];
  const message: Message = { channel, event: body.e, data, position };
  if (body.r !== undefined) message.resource = body.r;
  if (attrs !== undefined) message.attrs = attrs;
  return message;
}

/** Undoes `abridge`: each short event takes its name, kind, resource and field names from the last whole event. */
export function expand(list: EventList): WireEvent[] {
  let lastWhole: WireEvent;
  /** The field names of `lastWhole`. They are read only once a short event needs them. */
  let fields: string[] | undefined;
  return list.map((item) => {
    if (!Array.isArray(item)) {
      lastWhole = item;
      fields = undefined;
      return item;
    }
    const data = { ...(lastWhole.d as Record<string, unknown>) };
    fields ??= Object.keys(data);
    for (let index = 0; index < fields.length; index++) data[fields[index]!] = item[FIRST_VALUE + index];
    return {
      p: item[0],
      e: lastWhole.e,
      t: lastWhole.t,
      r: lastWhole.r,
      k: item[1] as string,
      v: item[2] ?? undefined,
      d: data,
    };
  });
}
