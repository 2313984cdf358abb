import { resource } from 'tidings';

export type System = 'tidings' | 'socketio' | 'ws' | 'nats';

/** The record of every benchmark: about 2.3 kB as JSON. A write changes `at`, `version` and `updated_at`. */
export interface ReadingRow {
  id: string;
  room: number;
  title: string;
  body: string;
  created_at: Date;
  updated_at: Date;
  /** When its write was meant to start. */
  at: number;
  version: number;
}

export const Reading = resource<ReadingRow>('Reading', {
  fields: ['id', 'room', 'title', 'body', 'created_at', 'updated_at', 'at', 'version'],
  publish: [{ all: true, to: ['room', { attr: 'room' }], previousValues: false }],
});

export const ROWS = 10_000;

const ID_START = '7c9e6679-7425-40de-944b-';
export const idOf = (n: number) => ID_START + `${n}`.padStart(12, '0');

export const SCHEMA = `
  create table readings (id uuid primary key, room int not null, title text not null, body text not null,
    created_at timestamptz not null, updated_at timestamptz not null, at float8 not null, version int not null);
  create table copies (id bigint generated always as identity primary key, body text not null);
  insert into readings select ('${ID_START}' || lpad(n::text, 12, '0'))::uuid, 0, 'Reading number ' || n,
    (select string_agg(left(md5(n || ' ' || word), 7) || ' ', '') from generate_series(1, 256) word), now(), now(), 0, 1
  from generate_series(0, ${ROWS - 1}) n`;

const loadedAt = performance.now();
const clockAtStart = Number(process.hrtime.bigint()) / 1e6 - loadedAt;

/** Milliseconds on a clock that all processes share. */
export const now = () => clockAtStart + performance.now();
