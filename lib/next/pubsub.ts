import type pg from 'pg';
import type { ReactNode } from 'react';
import type { DependenciesOf } from './page-ticket.ts';
import type { ProcedureCall } from './live-route.ts';
import type { Routes } from './routes.ts';
import type { Dependencies } from '../backend/dependencies/dependencies.ts';
import type { SessionId } from '../backend/access/sessions.ts';
import type { TopicValue } from '../shared/resources/escape.ts';
import type { Live, LiveChannel, LiveList } from '../shared/resources/live.ts';
import type { FlashLevel } from '../shared/resources/message.ts';
import type { Resource } from '../shared/resources/resource.ts';
import type { Subject } from '../shared/resources/subject.ts';
import type { Transaction } from '../backend/database/transaction.ts';
import type { BroadcastOptions, ValueOf } from '../backend/publish/broadcast.ts';
import type { DurableSubscribers } from '../backend/subscribers/durables.ts';
import type { ServerHandler, SubscribeOptions } from '../backend/subscribers/handlers.ts';
import type { LiveOptions } from '../backend/access/issuer.ts';
import type { Viewer } from '../backend/log/names.ts';

export type { PubSubOptions } from '../backend/instance.ts';

type Load<Value> = () => Value | PromiseLike<Value>;

export interface PubSub {
  /**
   * Wraps a page or layout so that it renders again whenever what it read through a tracked client changes, whoever
   * wrote to it. One that read nothing so depends on every watched table. `dependencies` names tables or rows in place
   * of both.
   * @example export default pubsub.livePage(Dashboard);
   */
  livePage<Props extends object>(
    Page: (props: Props) => ReactNode | Promise<ReactNode>,
    dependencies?: DependenciesOf<NoInfer<Props>>,
  ): (props: Props) => Promise<ReactNode>;

  /**
   * Wraps an API's handler, so that a live query which fetches from it follows the rows that the request read. It takes
   * a route handler, an API route of the Pages Router, an Express handler, or any function from a `Request` to a
   * `Response`.
   * @example export const GET = pubsub.liveRoute(async (request) => Response.json(await tasksOf(request)));
   */
  liveRoute<Handler extends (request: Request, ...rest: never[]) => unknown>(handler: Handler): Handler;
  liveRoute<Handler extends (...args: never[]) => unknown>(handler: Handler): Handler;

  /**
   * A tRPC middleware that gives each query of a batch a ticket of its own. The router's handler must be a `liveRoute`.
   * @example export const procedure = t.procedure.use(pubsub.liveProcedure);
   */
  liveProcedure: <Result>(call: ProcedureCall<Result>) => Promise<Result>;

  /**
   * Lets live pages, live routes and `'use cache'` functions learn what they read through this client: postgres.js, a
   * `pg` Pool or Client, Prisma, or Neon's. It keeps its type and behaviour. Use the client that this returns.
   * @example export const db = drizzle(pubsub.track(new Pool({ connectionString })));
   */
  track<Client extends object>(client: Client): Client;

  /**
   * A `pg` pool on the instance's database, embedded or not, for the app's own queries.
   * @example const db = pubsub.track(pubsub.database);
   */
  readonly database: pg.Pool;

  /**
   * Tags for `cacheTag` or `unstable_cache`, which every server expires when those tables or rows change, before
   * any live page renders. With no argument, that is every watched table.
   * @example unstable_cache(total, ['total'], { tags: pubsub.cacheTags({ invoices: true }) });
   */
  cacheTags(dependencies?: Dependencies): string[];

  /** The relay as a route handler: `export const { GET, POST } = pubsub.routes`. */
  readonly routes: Routes;

  /**
   * Logs the event for the subject's channels and publications, in one statement, and resolves to the wrapped
   * value unchanged. Failed results and null publish nothing. If any row is refused, nothing is written.
   * @example await pubsub.broadcast(Post(rows), 'updated', { tx });
   */
  broadcast<const Given extends Subject>(
    subject: Given,
    event: string,
    options?: BroadcastOptions,
  ): Promise<ValueOf<Given>>;

  /**
   * Reads the log position, then loads. Resolves to the resource's fields and a ticket, or to null.
   * @example const post = await pubsub.live(Post, () => findPost(id));
   */
  live<View>(resource: Resource<View>, load: Load<NoInfer<View>>, options?: LiveOptions): Promise<Live<View>>;
  live<View>(
    resource: Resource<View>,
    load: Load<NoInfer<View> | null | undefined>,
    options?: LiveOptions,
  ): Promise<Live<View> | null>;

  /**
   * The same for a list that follows one of the resource's topics.
   * @example const posts = await pubsub.liveList(Post, ['by', authorId], () => postsBy(authorId));
   */
  liveList<View>(
    resource: Resource<View>,
    topic: string | readonly TopicValue[],
    load: Load<Iterable<NoInfer<View>> | { rows: readonly NoInfer<View>[] }>,
    options?: LiveOptions,
  ): Promise<LiveList<View>>;

  /**
   * A ticket for any one channel, from now on. Get it before checking access, so that no revocation falls in between.
   * @example const room = await pubsub.liveChannel('room:7', { viewer: user.id });
   */
  liveChannel(subject: Subject, options?: LiveOptions & { namespace?: string | null }): Promise<LiveChannel>;

  /**
   * Runs handlers on the server, in order, for the events that commit once this has resolved.
   * The same handler twice on a channel is one subscription. Resolves to the function that ends it.
   * @example await pubsub.subscribe('orders', sendReceipt, { durable: 'receipts' });
   */
  subscribe<Data = unknown>(
    subject: Subject,
    handler: ServerHandler<Data> | readonly ServerHandler<Data>[],
    options?: SubscribeOptions,
  ): Promise<() => void>;

  readonly subscribers: DurableSubscribers;

  /**
   * A toast on the pages that follow the subject now. A page that is offline misses it.
   * @example await pubsub.flash(Post(post), 'info', 'Published.');
   */
  flash(subject: Subject, level: FlashLevel, text: string, options?: { tx?: Transaction }): Promise<void>;

  /**
   * Ends the tickets issued so far for these channels, this viewer or this session, ahead of every event in `tx`.
   * @example await pubsub.revoke({ viewer: user.id }, { tx });
   */
  revoke(
    target: Subject | { viewer: Viewer } | { session: SessionId },
    options?: { tx?: Transaction },
  ): Promise<void>;

  /** Lets handlers finish, for up to 5 s, then releases relays and connections. The name is then free. */
  close(): Promise<void>;
}
