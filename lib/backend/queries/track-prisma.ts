/**
 * Tracks a Prisma client.
 *
 * Prisma gathers the operations of one tick in a loader, and makes their SQL later, in another async context. So two
 * places are patched. The loader notes who asked for each operation, and runs it in a context that names those listeners.
 * The driver adapter, through which the SQL goes, tells them of each statement.
 *
 * The Rust engine and Accelerate have no adapter, or call it with no context. An operation of which no SQL was seen is
 * therefore told of by the models that it names, so none is ever missed.
 */
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import type pg from 'pg';
import { processWide } from '../../shared/support/process-wide.ts';
import type { Database } from '../database/driver.ts';
import { isPostgresUrl, resilientPool } from '../database/pool.ts';
import {
  type Listener,
  listenersNow,
  mark,
  newClient,
  OWN_QUERY,
  tell,
  type TrackedClient,
  trackedClientOf,
  wrap,
} from './listeners.ts';
import { type DataModel, type ProtocolQuery, tablesOf } from './prisma-models.ts';
import { Session } from './session.ts';

/** The parts of a Prisma client that are used. The clients that `$extends` makes share them. */
interface PrismaInsides {
  _requestHandler?: { dataloader?: { options?: Record<string, unknown> } };
  _engineConfig?: {
    adapter?: {
      adapterName?: string;
      connect?(): Promise<object>;
      externalPool?: pg.Pool;
      config?: pg.PoolConfig;
    };
    /** Prisma 5 and 6 have their URL in one of these. */
    overrideDatasources?: Record<string, { url?: string }>;
    inlineDatasources?: Record<string, { url?: { fromEnvVar?: string; value?: string } }>;
  };
  $queryRawUnsafe?(sql: string): PromiseLike<unknown>;
  _runtimeDataModel?: DataModel;
}

/** One call of a model's method, or one raw query. */
interface Operation {
  transaction?: unknown;
  protocolQuery?: ProtocolQuery;
}

/** The operations that the loader is running as one. */
interface Batch {
  client: TrackedClient;
  listeners: Listener[];
  hasShownSql: boolean;
}

// One for the process, since an adapter's class is patched once, by whichever bundle comes first.
const running = processWide('prisma', () => new AsyncLocalStorage<Batch>());

const transactions = processWide('prismaTransactions', () => new WeakMap<object, Session>());

const clientsOfTransactions = processWide(
  'prismaTransactionClients',
  () => new WeakMap<object, TrackedClient>(),
);

function repeatOf(run: (args: unknown[]) => unknown, { argTypes }: { argTypes?: unknown }) {
  const send = async (sql: string, args: unknown[]) =>
    ((await run([{ sql, args, argTypes }])) as { rows: unknown }).rows;
  return { send, form: argTypes };
}

function patchTransaction(transaction: object): object {
  const session = new Session(true);
  transactions.set(transaction, session);
  // Prisma sends its `commit` outside any operation, and then calls this.
  wrap(transaction, 'commit', async (commit, args) => {
    await commit(args);
    const client = clientsOfTransactions.get(transaction);
    if (client) tell({ client, listeners: [], session }, 'commit')?.(undefined);
  });
  return patchQueryable(transaction);
}

/** Patches the class of a driver adapter or of its transactions. */
function patchQueryable<Queryable extends object>(queryable: Queryable): Queryable {
  for (let owner: object = queryable; 'queryRaw' in owner; owner = Object.getPrototypeOf(owner) as object) {
    if (!mark(owner)) continue;
    for (const method of ['queryRaw', 'executeRaw'].filter((name) => Object.hasOwn(owner, name))) {
      wrap(owner, method, (run, args, self) => {
        const { sql, args: values } = args[0] as { sql?: string; args?: unknown[] };
        const batch = running.getStore();
        if (!batch) return run(args);
        batch.hasShownSql = true;
        const session = transactions.get(self);
        // A transaction's own queryable is gone by the time of a check.
        const repeat = method === 'queryRaw' && !session ? repeatOf(run, args[0] as object) : undefined;
        if (session) clientsOfTransactions.set(self, batch.client);
        const onRows = tell({ ...batch, session, repeat }, sql, values);
        if (!onRows) return run(args);
        return (run(args) as Promise<{ rows?: unknown }>).then((result) => {
          onRows(result?.rows);
          return result;
        });
      });
    }
    if (Object.hasOwn(owner, 'startTransaction'))
      wrap(owner, 'startTransaction', (start, args) =>
        (start(args) as Promise<object>).then(patchTransaction),
      );
  }
  return queryable;
}

/** Patches the adapter when it connects. Gives the function to call if SQL was missed, as when it had connected already. */
function patchAdapter({
  _engineConfig: { adapter } = {},
}: PrismaInsides): () => Promise<unknown> | undefined {
  if (!adapter?.connect) return () => undefined;
  let isPatched = false;
  wrap(adapter, 'connect', async (connect, args) => {
    const connected = patchQueryable((await connect(args)) as object);
    isPatched = true;
    return connected;
  });
  // With this adapter, connecting once more opens nothing, and leads to the class that the first connection uses too.
  return () =>
    isPatched || adapter.adapterName !== '@prisma/adapter-pg'
      ? undefined
      : adapter.connect!().catch(() => {});
}

function patchLoader(loader: object, options: object, client: PrismaInsides): void {
  const tracked = trackedClientOf(loader)!;
  const onMissed = patchAdapter(client);
  const askers = new WeakMap<Operation, { listeners: Listener[]; context: AsyncResource }>();
  const listenerIds = new WeakMap<Listener, number>();
  let lastId = 0;
  function idOf(listener: Listener): number {
    if (!listenerIds.has(listener)) listenerIds.set(listener, ++lastId);
    return listenerIds.get(listener)!;
  }

  async function runBatch(operations: Operation[], load: () => unknown): Promise<unknown> {
    const asking = operations.flatMap((each) => askers.get(each) ?? []);
    const batch: Batch = {
      client: tracked,
      listeners: [...new Set(asking.flatMap(({ listeners }) => listeners))],
      hasShownSql: false,
    };
    const run = () => running.run(batch, load);
    try {
      return await (asking[0] ? asking[0].context.runInAsyncScope(run) : run());
    } finally {
      // An engine may go on calling its adapter in the context of the operation that started it.
      const listeners = batch.listeners.splice(0);
      if (!batch.hasShownSql) {
        for (const { protocolQuery = {} } of listeners.length > 0 ? operations : []) {
          if (JSON.stringify(protocolQuery.query ?? '').includes(OWN_QUERY)) continue;
          const query = tablesOf(protocolQuery, client._runtimeDataModel ?? {});
          for (const listener of listeners) listener({ ...query, client: tracked });
        }
        await onMissed();
      }
    }
  }

  wrap(loader, 'request', (request, args) => {
    const listeners = listenersNow(tracked);
    askers.set(args[0] as Operation, { listeners, context: new AsyncResource('tidings.query') });
    return request(args);
  });
  // The `findUnique` calls of one tick become one query. Those of two requests must not, or each would read the other's
  // row.
  wrap(options, 'batchBy', (batchBy, args) => {
    const name = batchBy(args) as string | undefined;
    const operation = args[0] as Operation;
    if (!name || operation.transaction) return name;
    return [name, ...(askers.get(operation)?.listeners.map(idOf) ?? [])].join(' ');
  });
  for (const name of ['singleLoader', 'batchLoader'])
    wrap(options, name, (load, args) =>
      runBatch([args[0] as Operation | Operation[]].flat(), () => load(args)),
    );
}

function databaseOf({ _engineConfig: config = {} }: PrismaInsides): Database | undefined {
  const { adapter, overrideDatasources = {}, inlineDatasources = {} } = config;
  if (adapter?.adapterName === '@prisma/adapter-pg')
    return adapter.externalPool ?? resilientPool(adapter.config ?? {});
  const inline = Object.values(inlineDatasources)[0]?.url;
  const urls = [adapter?.config?.connectionString, Object.values(overrideDatasources)[0]?.url, inline?.value];
  return [...urls, process.env[inline?.fromEnvVar ?? '']].find((url) => url && isPostgresUrl(url));
}

/** Undefined unless this is a Prisma client whose insides are as we know them. */
export function trackPrisma(client: PrismaInsides): TrackedClient | undefined {
  const loader = client._requestHandler?.dataloader;
  const options = loader?.options;
  if (!options || !['batchBy', 'singleLoader', 'batchLoader'].every((name) => name in options))
    return undefined;
  const ask = async (sql: string) => await client.$queryRawUnsafe!(sql);
  const tracked = { ...newClient('a Prisma client'), ask, database: () => databaseOf(client) };
  if (mark(loader, tracked)) patchLoader(loader, options, client);
  return trackedClientOf(loader);
}
