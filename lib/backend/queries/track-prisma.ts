import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { type Listener, listenersNow, mark, tell, type Trackers, trackersOf, wrap } from './listeners.ts';

/** The parts of a Prisma 7 client that are patched. Those that `$extends` makes share them. */
interface PrismaInsides {
  _requestHandler?: { dataloader?: { options?: Record<string, unknown> } };
  _engineConfig?: { adapter?: { adapterName?: string; connect(): Promise<object> } };
}

/** One call of a model's method, or one raw query. */
interface Operation {
  transaction?: unknown;
}

// On the global object, since an adapter's class is patched once, by whichever bundle comes first.
const SLOT = Symbol.for('tidings.prisma');
const shared = globalThis as { [SLOT]?: AsyncLocalStorage<Listener[]> };
const running = () => (shared[SLOT] ??= new AsyncLocalStorage());

/** Patches the class of a driver adapter or of its transactions, through which all of Prisma's SQL goes. */
function patchQueryable<Queryable extends object>(queryable: Queryable): Queryable {
  for (let owner: object = queryable; 'queryRaw' in owner; owner = Object.getPrototypeOf(owner) as object) {
    if (!mark(owner)) continue;
    for (const method of ['queryRaw', 'executeRaw'].filter((name) => Object.hasOwn(owner, name))) {
      wrap(owner, method, (run, args) => {
        const { sql, args: values } = args[0] as { sql?: string; args?: unknown[] };
        tell(running().getStore() ?? [], sql, values);
        return run(args);
      });
    }
    if (Object.hasOwn(owner, 'startTransaction'))
      wrap(owner, 'startTransaction', (start, args) => (start(args) as Promise<object>).then(patchQueryable));
  }
  return queryable;
}

/** Runs an operation, and calls `missed` before it ends unless all its SQL was seen. */
type Watch = (run: () => Promise<unknown>, missed: () => void) => Promise<unknown>;

/** Through Accelerate there is no adapter, and no SQL is ever seen. */
function patchAdapter({ _engineConfig: { adapter } = {} }: PrismaInsides): Watch {
  const connect = adapter?.connect.bind(adapter);
  let connectedSince = false;
  let isClassPatched = false;
  if (adapter) {
    wrap(adapter, 'connect', async (proceed, args) => {
      const connected = patchQueryable((await proceed(args)) as object);
      connectedSince = true;
      return connected;
    });
  }
  return (run, missed) => {
    if (connectedSince || isClassPatched) return run();
    return run().finally(async () => {
      if (connectedSince) return;
      missed();
      // The client connected before it was tracked. A spare adapter opens nothing, and leads to the class.
      if (isClassPatched || adapter?.adapterName !== '@prisma/adapter-pg') return;
      isClassPatched = await connect!()
        .then(patchQueryable)
        .then(Boolean, () => false);
    });
  };
}

function patchLoader(loader: object, options: object, watch: Watch): void {
  const askers = new WeakMap<Operation, { listeners: Listener[]; context: AsyncResource }>();
  const numbers = new WeakMap<Listener, number>();
  let count = 0;
  function numberOf(listener: Listener): number {
    if (!numbers.has(listener)) numbers.set(listener, ++count);
    return numbers.get(listener)!;
  }

  wrap(loader, 'request', (request, args) => {
    const listeners = listenersNow(trackersOf(loader)!);
    askers.set(args[0] as Operation, { listeners, context: new AsyncResource('tidings.query') });
    return request(args);
  });
  // The `findUnique` calls of one tick become one query. Those of two pages must not, or each would read the other's row.
  wrap(options, 'batchBy', (batchBy, args) => {
    const batch = batchBy(args) as string | undefined;
    const operation = args[0] as Operation;
    if (!batch || operation.transaction) return batch;
    return [batch, ...(askers.get(operation)?.listeners.map(numberOf) ?? [])].join(' ');
  });
  for (const name of ['singleLoader', 'batchLoader']) {
    wrap(options, name, (load, args) => {
      const asking = [args[0] as Operation | Operation[]].flat().flatMap((each) => askers.get(each) ?? []);
      const listeners = [...new Set(asking.flatMap((asker) => asker.listeners))];
      const run = () => running().run(listeners, () => load(args)) as Promise<unknown>;
      return watch(
        () => asking[0]?.context.runInAsyncScope(run) ?? run(),
        () => tell(listeners),
      );
    });
  }
}

/** Undefined unless this is a Prisma client whose insides are as we know them. */
export function trackPrisma(client: PrismaInsides): Trackers | undefined {
  const loader = client._requestHandler?.dataloader;
  const options = loader?.options;
  if (!options || !['batchBy', 'singleLoader', 'batchLoader'].every((name) => name in options))
    return undefined;
  if (mark(loader)) patchLoader(loader, options, patchAdapter(client));
  return trackersOf(loader);
}
