export { createClient } from './client.ts';

export type { Refusal } from '../wire/protocol.ts';
export type { Client, Status } from './client.ts';
export type { ClientOptions } from './connect.ts';
export type { Detail, Observer } from './subscription.ts';
