/**
 * The tables of the schema `tidings`, as they are first created. objects.ts adds their indexes and policies, and the
 * columns that later formats brought. docs/protocol.md describes what the rows hold.
 */

export interface Table {
  /** Becomes a comment in schema.sql. */
  about: string;
  columns: string[];
  /** The columns of the primary key. */
  key?: string;
  unlogged?: true;
  /** Statements to run right after the table is created. */
  afterCreate?: string;
}

const INSTANCE = 'instance text collate "C" not null';

// An entry is written twice and soon deleted, so compressing one that fits a page costs more than it saves.
const uncompressed = (name: string) => `alter table tidings.${name} set (toast_tuple_target = 8160);`;

export const TABLES: Record<string, Table> = {
  log: {
    about: 'Events and table changes, in the order that they were found committed.',
    columns: [
      INSTANCE,
      'position bigint not null',
      'audience text not null',
      'channel text collate "C" not null',
      'body text not null',
    ],
    key: 'instance, position',
    afterCreate: uncompressed('log'),
  },
  outbox: {
    about: 'Events that have no position in the log yet.',
    columns: [
      INSTANCE,
      'id bigint generated always as identity',
      'audience text not null',
      'channels text[] not null',
      'body text not null',
    ],
    afterCreate: uncompressed('outbox'),
  },
  watched: {
    about: 'How each watched table looked when it was last checked.',
    columns: [INSTANCE, 'channel text collate "C" not null', 'fingerprint text not null'],
    key: 'instance, channel',
  },
  changes: {
    about:
      "The outbox of triggers. It has no serial id, since taking one would change the writer's lastval().",
    columns: [
      INSTANCE,
      'at timestamptz not null default clock_timestamp()',
      'xid xid8 not null default pg_current_xact_id()',
      'after_id bigint not null',
      'channel text not null',
      'body text not null',
    ],
    // If this table had been dropped, changes were lost with it. A spoiled fingerprint makes every table's pages render.
    afterCreate: "update tidings.watched set fingerprint = 'lost' where fingerprint <> '';",
  },
  subscribers: {
    about: 'The place and lease of each durable subscriber.',
    columns: [
      INSTANCE,
      'name text not null',
      'position bigint not null',
      'audiences text[] not null',
      'channels text[] not null',
      'owner text',
      "leased_until timestamptz not null default '-infinity'",
    ],
    key: 'instance, name',
  },
  failures: {
    about: 'Copies of the events that durable subscribers set aside.',
    columns: [
      INSTANCE,
      'subscriber text not null',
      'position bigint not null',
      'channel text not null',
      'body text not null',
      'error text not null',
      'failed_at timestamptz not null default now()',
      'retry boolean not null default false',
    ],
    key: 'instance, subscriber, position',
  },
  settings: {
    about: 'What running processes ask for: tables to watch, and a retention.',
    columns: [
      INSTANCE,
      'kind text not null',
      'value text not null',
      'seen_at timestamptz not null default now()',
    ],
    key: 'instance, kind, value',
  },
  marks: {
    about:
      'What processes note for each other: more fingerprints, how far the log is compacted, and when to repair.',
    columns: [
      INSTANCE,
      'name text collate "C" not null',
      'value text not null',
      'at timestamptz not null default now()',
    ],
    key: 'instance, name',
  },
  canary: {
    about: 'A crash empties this, as it does every unlogged table.',
    columns: [INSTANCE, 'value uuid not null default gen_random_uuid()'],
    key: 'instance',
    unlogged: true,
  },
  secret: {
    about: 'The key that signs tickets, unless TIDINGS_SECRET is set.',
    columns: ['value text not null'],
  },
  attachments: {
    about: 'Large presence messages of servers that run format 1 or 2.',
    columns: [
      'id bigint generated always as identity',
      'created_at timestamptz not null default now()',
      'payload bytea',
    ],
    key: 'id',
  },
  migrations: {
    about: 'The formats whose code can use this schema.',
    columns: ['version int not null', 'applied_at timestamptz not null default now()'],
    key: 'version',
  },
};
