// Assertions about broadcasts. They read the log, so they need no relay or browser, and see only what was committed.
import { AssertionError } from 'node:assert';
import type { Message } from '../shared/resources/message.ts';
import type { Subject } from '../shared/resources/subject.ts';
import { Alarm } from '../backend/log/alarm.ts';
import { readSelected } from '../backend/log/read.ts';
import { checkedChannels } from '../backend/log/names.ts';
import { insidesOf } from '../next/create-pubsub.ts';
import { messageIn } from '../backend/subscribers/handlers.ts';
import type { PubSub } from '../next/pubsub.ts';

/** Starts at the log's head. Each call of `read` returns the messages on the subject's channels since the call before. */
async function openReader(pubsub: PubSub, subject: Subject) {
  const { poller, store } = insidesOf(pubsub);
  const channels = await checkedChannels(subject);
  let position = (await poller.sequence()).head;
  const read = async (): Promise<Message[]> => {
    const { head } = await poller.sequence();
    const { entries, more } = await readSelected(
      store,
      { channels, audiences: ['all', 'server', 'flash'] },
      position,
      head,
    );
    position = more ? entries.at(-1)!.position : head;
    const messages = entries.map(messageIn);
    return more ? [...messages, ...(await read())] : messages;
  };
  return { read, channelNames: channels.join(', '), position: () => position };
}

const eventsOf = (messages: Message[]) => messages.map(({ event }) => `"${event}"`).join(', ');

/**
 * Runs `act`, and resolves to the first message with this event that was committed on the subject's channels since `act`
 * began. It waits up to `timeoutMs` for one, since a subscriber may send it after `act` has returned.
 * @example const { data } = await expectBroadcast(pubsub, Post(post), 'updated', () => rename(post.id));
 */
export async function expectBroadcast<Data = unknown>(
  pubsub: PubSub,
  subject: Subject,
  event: string,
  act: () => unknown,
  { timeoutMs = 5000 } = {},
): Promise<Message<Data>> {
  const { read, channelNames, position } = await openReader(pubsub, subject);
  await act();
  const alarm = new Alarm();
  const stopListening = insidesOf(pubsub).poller.listen({
    wake(head) {
      if (head !== position()) alarm.ring();
    },
  });
  const deadline = performance.now() + timeoutMs;
  const seen: Message[] = [];
  try {
    for (;;) {
      seen.push(...(await read()));
      const found = seen.find((message) => message.event === event);
      if (found) return found as Message<Data>;
      const remainingMs = deadline - performance.now();
      const hasLogGrown = remainingMs > 0 && (await alarm.sleep(remainingMs));
      if (!hasLogGrown) break;
    }
  } finally {
    stopListening();
  }
  throw new AssertionError({
    message: `Expected "${event}" on ${channelNames} within ${timeoutMs} ms, and saw ${eventsOf(seen) || 'nothing'}.`,
  });
}

/**
 * Runs `act`, and fails if anything was committed on the subject's channels by the time it ended.
 * @example await expectNoBroadcast(pubsub, Post(post), () => saveDraft(post.id));
 */
export async function expectNoBroadcast(pubsub: PubSub, subject: Subject, act: () => unknown): Promise<void> {
  const { read, channelNames } = await openReader(pubsub, subject);
  await act();
  const seen = await read();
  if (seen.length > 0)
    throw new AssertionError({ message: `Expected nothing on ${channelNames}, and saw ${eventsOf(seen)}.` });
}
