export { openDatabase } from '../database/default-database.ts';
export { createPubSub } from './create-pubsub.ts';

export type { Database } from '../database/driver.ts';
export type { SubscriberState } from '../follow/subscriber-table.ts';
export type { Transaction } from '../database/transaction.ts';
export type { BroadcastOptions } from '../publish/broadcast.ts';
export type { Dispatcher } from '../follow/dispatchers.ts';
export type { Failure } from '../follow/durables.ts';
export type { RetryOptions, ServerHandler, SubscribeOptions } from '../follow/handlers.ts';
export type { PubSubLimits } from '../operator/limits.ts';
export type { LiveOptions } from '../access/issuer.ts';
export type { PubSub, PubSubOptions } from './pubsub.ts';
export type { Dependencies } from '../tables/dependencies.ts';
export type { TablesOption } from '../tables/wanted.ts';
export type { SessionOptions } from '../access/sessions.ts';
