import type { Subject } from '../../shared/resources/subject.ts';
import { checkedChannels, checkName } from '../log/names.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import type { Durables } from './durables.ts';
import type { ServerHandler, SubscribeOptions } from './handlers.ts';
import type { Subscribers } from './subscribers.ts';

/**
 * `pubsub.subscribe`, which validates its arguments and starts a plain or a durable subscriber. It resolves to the
 * function that unsubscribes.
 */
export async function subscribe(
  instance: { subscribers: Subscribers; durables: Durables; diagnostics: Diagnostics },
  subject: Subject,
  handler: unknown,
  options: SubscribeOptions,
): Promise<() => void> {
  const handlers = [handler].flat() as ServerHandler[];
  if (handlers.length === 0 || handlers.some((item) => typeof item !== 'function')) {
    throw new TypeError('subscribe() takes a function, or a list of functions.');
  }
  const { durable, events, retry } = options;
  if (retry && durable === undefined)
    throw new TypeError("Only a durable subscriber can retry. Add `durable: 'a name'`.");
  const channels = await checkedChannels(subject);

  let unsubscribe: () => void;
  if (durable === undefined) {
    unsubscribe = await instance.subscribers.add(channels, handlers, options);
  } else {
    const name = checkName(durable, 'The durable name');
    const audiences = ['all', 'server'] as const;
    unsubscribe = await instance.durables.add(name, { channels, audiences, handlers, events, retry });
  }
  instance.diagnostics.trace('subscription', () => ({ by: 'server', channels, durable }));
  return unsubscribe;
}
