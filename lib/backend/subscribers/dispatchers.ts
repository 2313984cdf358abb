/**
 * A dispatcher passes a publication's events to another system, such as Redis. Calling that system during the broadcast
 * would send events whose transaction then rolls back, and lose them in an outage. So the events are logged under the
 * dispatcher's name, and a durable subscriber hands them on after the commit.
 */
import type { Message } from '../../shared/resources/message.ts';
import type { Job } from './durable-runner.ts';
import type { RetryOptions } from './handlers.ts';

/** Hands committed events to another system: in order, and at least once. */
export interface Dispatcher {
  broadcast(topic: string, event: string, message: unknown): unknown;
  /**
   * What `message` is. `'notification'` (default): the message. `'broadcast'`: `{ topic, event, notification }`.
   * `'phoenix'`: `{ topic, event, payload }`.
   */
  shape?: 'notification' | 'broadcast' | 'phoenix';
  retry?: RetryOptions;
}

const SHAPES = {
  notification: (message: Message) => message,
  broadcast: (message: Message) => ({ topic: message.channel, event: message.event, notification: message }),
  phoenix: (message: Message) => ({ topic: message.channel, event: message.event, payload: message }),
};

export function checkDispatcher(name: string, dispatcher: Dispatcher): void {
  if (typeof dispatcher?.broadcast !== 'function') {
    throw new TypeError(`The dispatcher "${name}" needs a method broadcast(topic, event, message).`);
  }
  if (dispatcher.shape && !Object.hasOwn(SHAPES, dispatcher.shape)) {
    throw new TypeError(
      `The shape of dispatcher "${name}" must be one of ${Object.keys(SHAPES).join(', ')}.`,
    );
  }
}

/**
 * The job of a dispatcher's durable subscriber. It reads from the start of the log, because a broadcast may be logged
 * for the dispatcher before its name is first stored.
 */
export function dispatcherJob(name: string, dispatcher: Dispatcher): Job {
  const shape = SHAPES[dispatcher.shape ?? 'notification'];
  const handler = (message: Message) => dispatcher.broadcast(message.channel, message.event, shape(message));
  return {
    channels: [name],
    audiences: ['dispatch'],
    handlers: [handler],
    retry: dispatcher.retry,
    fromStart: true,
  };
}
