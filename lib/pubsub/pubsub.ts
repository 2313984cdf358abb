import type { ReactNode } from 'react';
import type { DependenciesOf } from '../next/page-ticket.ts';
import type { Routes } from '../next/routes.ts';
import type { Dependencies } from '../tables/dependencies.ts';
import type { TablesOption } from '../tables/wanted.ts';
import type { SessionId, SessionOptions } from '../access/sessions.ts';
import type { TopicValue } from '../core/escape.ts';
import type { Live, LiveChannel, LiveList } from '../core/live.ts';
import type { FlashLevel } from '../core/message.ts';
import type { Resource } from '../core/resource.ts';
import type { Subject } from '../core/subject.ts';
import type { Database } from '../database/driver.ts';
import type { Transaction } from '../database/transaction.ts';
import type { BroadcastOptions, ValueOf } from '../publish/broadcast.ts';
import type { Dispatcher } from '../follow/dispatchers.ts';
import type { DurableSubscribers } from '../follow/durables.ts';
import type { ServerHandler, SubscribeOptions } from '../follow/handlers.ts';
import type { PubSubLimits } from '../operator/limits.ts';
import type { LiveOptions } from '../access/issuer.ts';
import type { Viewer } from '../log/names.ts';

export interface PubSubOptions {
  /** One name is one instance in a process. Two names share no events. Default `'default'`. */
  name?: string;
  /** Default: `DATABASE_URL`, or else the embedded database in `TIDINGS_DATA_DIR`. */
  database?: Database;
  /** The tables whose changes make pages render again. They get triggers; without this, nothing does. */
  tables?: TablesOption;
  /** The most renders a second that a relay in this process starts. Default: as many as the server is seen to bear. */
  renderBudget?: number;
  session?: SessionOptions;
  dispatchers?: Record<string, Dispatcher>;
  /** Prints each broadcast, subscription and refusal. So does `TIDINGS_DEBUG=1`. */
  debug?: boolean;
  limits?: Partial<PubSubLimits>;
}

type Load<Value> = () => Value | PromiseLike<Value>;

export interface PubSub {
  /**
   * Wraps a page or layout so that it renders again whenever a watched table changes, whoever wrote to it.
   * `dependencies` narrows that to some tables or rows.
   */
  livePage<Props extends object>(
    Page: (props: Props) => ReactNode | Promise<ReactNode>,
    dependencies?: DependenciesOf<NoInfer<Props>>,
  ): (props: Props) => Promise<ReactNode>;

  /**
   * Tags for `cacheTag` or `unstable_cache`, which every server expires when those tables or rows change, before
   * any live page renders. With no argument, that is every watched table.
   */
  cacheTags(dependencies?: Dependencies): string[];

  /** The relay as a route handler: `export const { GET, POST } = pubsub.routes`. */
  readonly routes: Routes;

  /**
   * Logs the event for the subject's channels and publications, in one statement, and resolves to the wrapped
   * value unchanged. Failed results and null publish nothing. If any row is refused, nothing is written.
   */
  broadcast<const Given extends Subject>(
    subject: Given,
    event: string,
    options?: BroadcastOptions,
  ): Promise<ValueOf<Given>>;

  /** Reads the log position, then loads. Resolves to the resource's fields and a ticket, or to null. */
  live<View>(resource: Resource<View>, load: Load<NoInfer<View>>, options?: LiveOptions): Promise<Live<View>>;
  live<View>(
    resource: Resource<View>,
    load: Load<NoInfer<View> | null | undefined>,
    options?: LiveOptions,
  ): Promise<Live<View> | null>;

  /** The same for a list that follows one of the resource's topics. */
  liveList<View>(
    resource: Resource<View>,
    topic: string | readonly TopicValue[],
    load: Load<Iterable<NoInfer<View>> | { rows: readonly NoInfer<View>[] }>,
    options?: LiveOptions,
  ): Promise<LiveList<View>>;

  /** A ticket for any one channel, from now on. Get it before checking access, so that no revocation falls in between. */
  liveChannel(subject: Subject, options?: LiveOptions & { namespace?: string | null }): Promise<LiveChannel>;

  /**
   * Runs handlers on the server, in order, for the events that commit once this has resolved.
   * The same handler twice on a channel is one subscription. Resolves to the function that ends it.
   */
  subscribe<Data = unknown>(
    subject: Subject,
    handler: ServerHandler<Data> | readonly ServerHandler<Data>[],
    options?: SubscribeOptions,
  ): Promise<() => void>;

  readonly subscribers: DurableSubscribers;

  /** A toast on the pages that follow the subject now. A page that is offline misses it. */
  flash(subject: Subject, level: FlashLevel, text: string, options?: { tx?: Transaction }): Promise<void>;

  /** Ends the tickets issued so far for these channels, this viewer or this session, ahead of every event in `tx`. */
  revoke(
    target: Subject | { viewer: Viewer } | { session: SessionId },
    options?: { tx?: Transaction },
  ): Promise<void>;

  /** Lets handlers finish, for up to 5 s, then releases relays and connections. The name is then free. */
  close(): Promise<void>;
}
