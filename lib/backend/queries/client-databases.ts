/**
 * Finds out where each tracked client's queries run: on which database, and with which search path.
 *
 * A query names `tasks`, and says neither. If the client is on a second database that also has a table of that name,
 * the page would follow the wrong table and never change. Addresses cannot tell, since a pooler has another address than
 * its database. So each client is asked one query, and again after each migration, which may have added a schema.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { BoundedMap } from '../../shared/support/maps.ts';
import type { Driver } from '../database/query.ts';
import type { LogDatabase } from '../log/log-database.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import type { TableWatcher } from '../triggers/watcher.ts';
import { OWN_QUERY, type TrackedClient } from './listeners.ts';

export interface Location {
  database: 'ours' | 'replica' | 'other';
  /** Absent where it is the same as on our own connections. */
  path?: string[];
}

interface Whereabouts {
  name: string;
  oid: string;
  /** When the server started, which tells it from any other. */
  started: string;
  isReplica: boolean;
  path: string[];
}

const WHEREABOUTS = `${OWN_QUERY} select json_build_object(
  'name', datname, 'oid', oid, 'started', round(extract(epoch from pg_postmaster_start_time()) * 1000)::text,
  'isReplica', pg_is_in_recovery(), 'path', current_schemas(false))::text as found
  from pg_database where datname = current_database()`;

/** A page waits this long for a client's answer, whose pool may be busy. Without the answer, the page is only wider. */
const WAIT_MS = 500;
const RETRY_MS = 5000;
/** The clients that are asked before a page reads. Any other is asked at its first query. */
const MAX_RECENT_CLIENTS = 20;
const MAX_ADDRESSES = 1000;

interface Inquiry {
  /** Our database, and the version of its definitions, when the client was asked. */
  driver: Driver;
  version: string;
  waited: Promise<unknown>;
  location?: Location;
  failedAt?: number;
}

/** The one value of the one row, whatever the client does to a row's form or names. */
const whereaboutsIn = (rows: unknown) =>
  JSON.parse(Object.values((rows as object[])[0]!)[0] as string) as Whereabouts;

function databaseOf(theirs: Whereabouts, ours: Whereabouts): Location['database'] {
  if (theirs.name !== ours.name || theirs.oid !== ours.oid) return 'other';
  if (theirs.started === ours.started) return 'ours';
  return theirs.isReplica ? 'replica' : 'other';
}

export class ClientDatabases {
  #recent = new BoundedMap<TrackedClient, true>(MAX_RECENT_CLIENTS);
  #byClient = new WeakMap<TrackedClient, Inquiry>();
  #byAddress = new BoundedMap<string, Inquiry>(MAX_ADDRESSES);

  constructor(
    private readonly instance: { store: LogDatabase; tables: TableWatcher; diagnostics: Diagnostics },
  ) {}

  get recent(): TrackedClient[] {
    return [...this.#recent.keys()];
  }

  add(client: TrackedClient): void {
    this.#recent.set(client, true);
  }

  /** Never rejects. */
  async locateAll(): Promise<void> {
    await Promise.all(this.recent.map((client) => this.#inquiryOf(client).waited));
  }

  /** Undefined until the client has answered. A query of our own has no client. */
  locationOf(client: TrackedClient | undefined): Location | undefined {
    if (!client) return { database: 'ours' };
    // During a build, or before the first check, nothing is known to compare an answer with.
    return this.instance.tables.definitions.version ? this.#inquiryOf(client).location : undefined;
  }

  #inquiryOf(client: TrackedClient): Inquiry {
    const { driver } = this.instance.store;
    const { version } = this.instance.tables.definitions;
    const { address } = client;
    const last = address ? this.#byAddress.get(address) : this.#byClient.get(client);
    const isCurrent = last?.driver === driver && last.version === version;
    if (isCurrent && performance.now() - (last.failedAt ?? Infinity) < RETRY_MS) return last;

    const inquiry: Inquiry = { driver, version, waited: Promise.resolve() };
    if (address) this.#byAddress.set(address, inquiry);
    else this.#byClient.set(client, inquiry);
    const asked = this.locate(client).then(
      (location) => {
        inquiry.location = location;
        if (location.database !== 'ours')
          this.instance.diagnostics.notice(describeLocation(client.kind, location));
      },
      // The app's own queries meet the same failure, and the app reports it.
      () => {
        inquiry.failedAt = performance.now();
      },
    );
    if (!isCurrent) inquiry.waited = Promise.race([asked, sleep(WAIT_MS, undefined, { ref: false })]);
    return inquiry;
  }

  /** Asks the client now. */
  async locate({ isEmbedded = false, ask }: TrackedClient): Promise<Location> {
    const { driver } = this.instance.store;
    if (!ask || !driver.config) return { database: isEmbedded === !driver.config ? 'ours' : 'other' };
    const [theirs, ours] = (await Promise.all([ask(WHEREABOUTS), driver.query(WHEREABOUTS)])).map(
      whereaboutsIn,
    );
    return { database: databaseOf(theirs!, ours!), path: theirs!.path };
  }
}

export function describeLocation(kind: string, { database }: Location): string {
  if (database === 'ours') return `A tracked client, ${kind}, is on the database that Tidings watches.`;
  if (database === 'replica')
    return `A tracked client, ${kind}, is on a replica. A render may read before the replica has the change, and only the sweep then shows it.`;
  return `A tracked client, ${kind}, is on another database than the one that Tidings watches, so only the sweep shows changes to its tables.`;
}
