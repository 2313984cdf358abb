/**
 * Runs the plain subscribers, which last only as long as the process and get each event at most once.
 *
 * One reader follows the log for all of them, and only while there are any. It puts each event in the queues of the
 * subscribers that want it. Each subscriber works through its own queue in order, so a slow one holds up no other.
 *
 * Nothing is stored, so this is cheap, and can lose events: while the process is down, when a handler throws, and when
 * a queue overflows. Durable subscribers (durables.ts) are for work that must not be lost.
 */
import { getOrAdd } from '../../shared/support/maps.ts';
import type { Entry } from '../log/entry.ts';
import { Tail } from '../log/tail.ts';
import {
  messageIn,
  type ServerHandler,
  type SubscribeOptions,
  type SubscriberContext,
  withinDrainTime,
} from './handlers.ts';
import { type Origin, originOf, replacedByReload } from './hot-reload.ts';

interface FollowedChannel {
  /** Only later events are queued. It starts at the log's head, since the shared reader may be further back. */
  after: number;
  /** The names of the wanted events. Undefined for all. */
  events?: readonly string[];
}

interface Subscriber {
  handlers: readonly ServerHandler[];
  key?: string;
  origin: Origin;
  channels: Map<string, FollowedChannel>;
  queue: Entry[];
  /** Set while the queue is being worked through. */
  working?: Promise<void>;
}

export class Subscribers {
  #all = new Set<Subscriber>();
  #byChannel = new Map<string, Set<Subscriber>>();
  /** The reader of the log, while there are subscribers. */
  #tail?: Tail;

  constructor(private readonly context: SubscriberContext) {}

  /** Resolves to the function that unsubscribes from these channels. */
  async add(
    channels: string[],
    handlers: readonly ServerHandler[],
    { events, key }: SubscribeOptions,
  ): Promise<() => void> {
    const { log, poller, diagnostics } = this.context;
    const { head } = await poller.sequence();
    const origin = originOf(channels, events, handlers);

    // Without a key, subscribing the same functions again extends their subscriber, so that they hear no event twice.
    const existing = key === undefined ? this.#withHandlers(handlers) : undefined;
    const replaced = existing ? undefined : this.#replacedBy(key, origin);
    const subscriber: Subscriber = existing ?? { handlers, key, origin, channels: new Map(), queue: [] };
    this.#all.add(subscriber);
    for (const channel of channels) {
      const after = subscriber.channels.get(channel)?.after ?? head;
      subscriber.channels.set(channel, { after, events });
      getOrAdd(this.#byChannel, channel, () => new Set<Subscriber>()).add(subscriber);
    }
    // This comes after the addition, because removing the last subscriber would stop the reader.
    if (replaced) this.#remove(replaced, [...replaced.channels.keys()]);

    this.#tail ??= new Tail(log, poller, {
      position: head,
      round: async () => {
        if (this.#tail) await this.#readPage(this.#tail);
      },
      onError: (error) => diagnostics.report('Subscribers could not read the log; trying again', error),
    });
    return () => this.#remove(subscriber, channels);
  }

  /** Delivers the events that have already been committed, and waits a limited time for their handlers. */
  async close(): Promise<void> {
    const tail = this.#tail;
    this.#tail = undefined;
    const report = (error: unknown) => this.context.diagnostics.report('Subscribers could not drain', error);
    await withinDrainTime(this.#drain(tail).catch(report));
    // Whatever is still queued is then skipped.
    for (const subscriber of this.#all) subscriber.channels.clear();
  }

  async #drain(tail: Tail | undefined): Promise<void> {
    if (tail) {
      await tail.stop();
      let hasMore = true;
      while (hasMore) hasMore = await this.#readPage(tail);
    }
    for (const { working } of [...this.#all]) await working;
  }

  /** The subscriber that has no key, and has these very functions in this order. */
  #withHandlers(handlers: readonly ServerHandler[]): Subscriber | undefined {
    return [...this.#all].find(
      (other) =>
        other.key === undefined &&
        other.handlers.length === handlers.length &&
        other.handlers.every((handler, index) => handler === handlers[index]),
    );
  }

  /**
   * The earlier subscriber that a new one replaces: the one with its key, or else its own self from before a hot
   * reload.
   */
  #replacedBy(key: string | undefined, origin: Origin): Subscriber | undefined {
    if (key !== undefined) return [...this.#all].find((other) => other.key === key);
    if (process.env.NODE_ENV !== 'development') return undefined;
    const keyless = [...this.#all].filter((other) => other.key === undefined);
    return replacedByReload(origin, keyless);
  }

  #remove(subscriber: Subscriber, channels: string[]): void {
    for (const channel of channels) {
      subscriber.channels.delete(channel);
      const followers = this.#byChannel.get(channel);
      followers?.delete(subscriber);
      if (followers?.size === 0) this.#byChannel.delete(channel);
    }
    if (subscriber.channels.size === 0) this.#all.delete(subscriber);
    if (this.#all.size === 0) {
      void this.#tail?.stop();
      this.#tail = undefined;
    }
  }

  /** Queues the events in the log's next page. Returns whether there is more to read. */
  async #readPage(tail: Tail): Promise<boolean> {
    const { entries, more, lost } = await tail.read();
    if (lost) {
      const detail = 'The log was trimmed, restored or reset. They go on from the present.';
      this.context.diagnostics.report('Subscribers may have missed events', detail);
    }
    for (const entry of entries) {
      if (entry.audience !== 'all' && entry.audience !== 'server') continue;
      for (const subscriber of this.#byChannel.get(entry.channel) ?? []) this.#enqueue(subscriber, entry);
    }
    return more;
  }

  #enqueue(subscriber: Subscriber, entry: Entry): void {
    const followed = subscriber.channels.get(entry.channel);
    if (!followed || entry.position <= followed.after) return;
    followed.after = entry.position;
    subscriber.queue.push(entry);
    const { subscriberBacklog } = this.context.limits;
    if (subscriber.queue.length > subscriberBacklog) {
      subscriber.queue.shift();
      const detail = `Over ${subscriberBacklog} are waiting (subscriberBacklog). Make it durable to miss none.`;
      this.context.diagnostics.report(
        `A slow subscriber of ${JSON.stringify(entry.channel)} is losing events`,
        detail,
      );
    }
    subscriber.working ??= this.#work(subscriber);
  }

  async #work(subscriber: Subscriber): Promise<void> {
    // Yield first, so that no handler runs, and perhaps unsubscribes, while the reader is still queueing its page.
    await Promise.resolve();
    while (subscriber.queue.length > 0) {
      const entry = subscriber.queue.shift()!;
      // The subscriber may have left the channel since the event was queued.
      const followed = subscriber.channels.get(entry.channel);
      try {
        const message = messageIn(entry);
        const isWanted = followed && (followed.events?.includes(message.event) ?? true);
        if (!isWanted) continue;
        for (const handler of subscriber.handlers) await handler(message);
      } catch (error) {
        this.context.diagnostics.report(`A subscriber of ${JSON.stringify(entry.channel)} threw`, error);
      }
    }
    subscriber.working = undefined;
  }
}
