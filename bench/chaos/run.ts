import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { setTimeout as sleep } from 'node:timers/promises';
import { attachRelay } from 'tidings/relay';
import { createPubSub } from 'tidings/server';
import { resilientPool } from '../../lib/backend/database/pool.ts';
import { insidesOf } from '../../lib/next/create-pubsub.ts';
import { startPostgres } from '../../test/postgres.ts';
import { freePort, root } from '../../test/processes.ts';
import { type ProxiedConnection, startProxy } from '../../test/tcp-proxy.ts';
import { fetchLive, PageViewer } from '../page-viewer.ts';
import { renderTracked } from '../tracked-render.ts';
import { check, type Evidence } from './check.ts';
import { Owner } from './owner.ts';
import { Service } from './service.ts';
import { QUICK_SOCKET, Viewer } from './viewer.ts';
import { folderTotalsOf, FOLDERS, ITEMS, randomFrom, SCHEMA, totalsOf } from './world.ts';

const CLIENTS = 200;
const PAGES = 40;
const TRACKED_PAGES = 20;
const LIVE_QUERIES = 20;
/** Longer than a relay takes to give up on a silent database connection, twice over. */
const SETTLE_MS = 90_000;
const LAST_WRITES_MS = 3000;

export interface ChaosOptions {
  seed: number;
  faults: number;
  /** Turning either off breaks a promise, which shows that the run can fail. */
  replay: boolean;
  stale: boolean;
  progress(done: number): void;
}

const program = (name: string) => ['--import', 'tsx', join(import.meta.dirname, name)];

/** Runs the whole system through a seeded series of faults, lets it settle, and checks it. */
export async function runChaos({ seed, faults, replay, stale, progress }: ChaosOptions) {
  const random = randomFrom(seed);
  const pick = <Item>([...items]: Iterable<Item>) => items[random(items.length)];
  const postgres = await startPostgres();
  const pool = resilientPool({ connectionString: postgres.url });
  await pool.query(SCHEMA);
  const owner = new Owner(postgres.url, pool, random);
  const { appUrl } = owner;
  const pubsub = createPubSub({ database: appUrl, tables: { items: true, payments: ['item'] } });
  const ports = [await freePort(), await freePort()];
  const [front, back] = [await startProxy(ports), await startProxy([postgres.port])];

  let writersStarted = 0;
  const env = () => ({ DATABASE_URL: appUrl, SEED: `${seed * 1000 + writersStarted++}` });
  const relayEnv = () => ({
    DATABASE_URL: appUrl.replace(`:${postgres.port}/`, `:${back.port}/`),
    TIDINGS_HEARTBEAT_MS: '2000',
    // No client may need to render again, which would excuse what it had missed.
    TIDINGS_REPLAY_EVENTS: '1000000',
  });
  const relays = ports.map(
    (port) =>
      new Service([join(root, 'dist/server/cli.js'), 'relay', '-H', '127.0.0.1', '-p', `${port}`], relayEnv),
  );
  const writers = [1, 2].map(() => new Service(program('writer.ts'), env));
  const subscribers = [1, 2].map(() => new Service(program('subscriber.ts'), env));
  const services = [...relays, ...writers, ...subscribers];
  const viewers = Array.from(
    { length: CLIENTS },
    (_, n) =>
      new Viewer(
        { pubsub, pool, url: front.url, replay },
        n % 2 ? { item: random(ITEMS) } : { folder: random(FOLDERS) },
      ),
  );

  const pages = Array.from({ length: PAGES }, (_, n) => {
    const item = n % 10 ? random(ITEMS) : undefined;
    const query = () => rows(totalsOf(item));
    const rowsOf = (id: number | number[]) => ({ items: { id }, payments: { item: id } });
    // A page that depends on no rows is told of no write.
    const narrowing = () => (!stale ? rowsOf([]) : item === undefined ? undefined : rowsOf(item));
    const page = new PageViewer({ url: front.url, socket: QUICK_SOCKET }, async () => ({
      ticket: await insidesOf(pubsub).pageTicket('Totals', narrowing),
      shown: await query(),
    }));
    return { page, query };
  });
  pubsub.track(pool);
  // Only a relay in the process that ran a page's queries can check them. Half of the tracked pages use this one.
  const ownServer = createServer().listen(await freePort(), '127.0.0.1');
  await once(ownServer, 'listening');
  const ownUrl = `http://127.0.0.1:${(ownServer.address() as { port: number }).port}`;
  const relayFor = (n: number) => ({ url: n % 4 < 2 ? ownUrl : front.url, socket: QUICK_SOCKET });
  for (let n = 0; n < TRACKED_PAGES; n++) {
    const text = n % 2 === 0 ? folderTotalsOf((n / 2) % FOLDERS) : totalsOf(n);
    const query = async () => (await pool.query(text)).rows;
    pages.push({
      page: new PageViewer(relayFor(n), () => renderTracked(pubsub, query)),
      query,
    });
  }
  for (let n = 0; n < LIVE_QUERIES; n++) {
    const text = n % 2 === 0 ? folderTotalsOf((n / 2) % FOLDERS) : totalsOf(TRACKED_PAGES + n);
    const query = async () => (await pool.query(text)).rows;
    const route = pubsub.liveRoute<(request: Request) => Promise<Response>>(async () =>
      Response.json(await query()),
    );
    const load = () =>
      fetchLive<unknown[]>((init) => route(new Request(`http://localhost/totals/${n}`, init)));
    pages.push({ page: new PageViewer(relayFor(n), load), query });
  }
  const readPages = () =>
    Promise.all(pages.map(async ({ page, query }) => ({ stored: await query(), shown: page.shown })));

  async function kill(group: Service[]) {
    const service = pick(group.filter(({ running }) => running));
    await service?.kill();
    void service?.start(random(800));
    return service !== undefined;
  }
  function sever(links: Set<ProxiedConnection>, how: keyof ProxiedConnection, most: number) {
    const some = links.size > 0;
    for (let left = 1 + random(most); left > 0; left--) pick(links)?.[how]();
    return some;
  }
  /** Each with its weight. A fault that finds nothing to break is not counted. */
  const FAULTS: Record<string, [number, () => boolean | Promise<boolean>]> = {
    'client connections cut': [7, () => sever(front.links, 'cut', 40)],
    'client connections stalled': [5, () => sever(front.links, 'stall', 20)],
    'database connections cut': [3, () => sever(back.links, 'cut', 3)],
    'database connections stalled': [1, () => sever(back.links, 'stall', 1)],
    'relays killed': [3, () => kill(relays)],
    'writers killed': [3, () => kill(writers)],
    'subscribers killed': [2, () => kill(subscribers)],
    migrations: [1, () => owner.migrate()],
    'locks held': [1, () => owner.holdLock()],
    'triggers dropped': [1, () => owner.dropTrigger()],
    'grants revoked': [1, () => owner.revokeGrant()],
    'database restarts': [
      1,
      () =>
        postgres
          .stop()
          .then(postgres.start)
          .then(() => true),
    ],
  };
  const lots = Object.entries(FAULTS).flatMap(([name, [weight]]) => Array<string>(weight).fill(name));
  const injected = Object.fromEntries(Object.keys(FAULTS).map((name) => [name, 0]));
  const rows = async <Row>(sql: string) => (await pool.query(sql)).rows as Row[];

  try {
    await owner.admit();
    attachRelay(ownServer, pubsub);
    await Promise.all([...relays, ...subscribers].map((service) => service.start()));
    await Promise.all([...viewers, ...pages.map(({ page }) => page)].map((viewer) => viewer.load()));
    await Promise.all([
      ...viewers.map(({ client }) => client.sync()),
      ...writers.map((writer) => writer.start()),
    ]);

    owner.start();

    for (let done = 0; done < faults;) {
      // Every kind comes once before chance takes over, so that a short run has them all.
      const name = Object.keys(FAULTS)[done] ?? pick(lots)!;
      await sleep(random(500));
      // A page that loads while the database is down fails, and the old one stays.
      const reload = pick(viewers)!
        .load(random(300))
        .catch(() => {});
      if (await FAULTS[name]![1]()) {
        injected[name]!++;
        progress(++done);
      }
      await reload;
    }

    // A fault makes every page render, so the last writes come after the last of those has been noticed.
    await insidesOf(pubsub)
      .tables.checkNow()
      .catch(() => {});
    await sleep(LAST_WRITES_MS);
    await Promise.all([owner.stop(), ...writers.map((writer) => writer.kill())]);
    const deadline = performance.now() + (stale ? SETTLE_MS : SETTLE_MS / 10);
    const until = async (sql: string) => {
      while (performance.now() < deadline && (await rows(sql)).length > 0) await sleep(100);
    };
    // A killed writer's last commit may still be under way.
    await until(
      `select from pg_locks where locktype = 'advisory' and objsubid = 1 and classid = 0 and objid < ${ITEMS}`,
    );
    await until('select from journal where id not in (select write from handled) limit 1');
    const patience = sleep(Math.max(deadline - performance.now(), 5000), undefined, { ref: false });
    await Promise.race([Promise.allSettled(viewers.map(({ client }) => client.sync())), patience]);
    const isCurrent = ({ shown, stored }: Evidence['pages'][number]) => isDeepStrictEqual(shown, stored);
    while (performance.now() < deadline && !(await readPages()).every(isCurrent)) await sleep(100);

    const evidence: Evidence = {
      items: await rows('select * from items'),
      journal: await rows('select * from journal order by id'),
      handled: await rows('select item, write from handled order by id'),
      pages: await readPages(),
      viewers: viewers.map(({ target, shown, visits }) => ({ target, shown: shown(), visits })),
    };
    const deliveries = viewers
      .flatMap(({ visits }) => visits)
      .reduce((sum, visit) => sum + visit.deliveries.length, 0);
    const crashes = services.flatMap((service) => service.crashes);
    const renders = pages.reduce((sum, { page }) => sum + page.renders, 0);
    return {
      injected,
      writes: evidence.journal.length,
      deliveries,
      renders,
      checks: insidesOf(pubsub).checks.counts,
      violations: { ...check(evidence), ...owner.harm },
      crashes,
    };
  } finally {
    await owner.stop();
    for (const { client } of viewers) client.close();
    for (const { page } of pages) page.close();
    await Promise.all(services.map((service) => service.kill()));
    for (const proxy of [front, back]) proxy.close();
    await Promise.all([pubsub.close(), pool.end()]);
    ownServer.close();
    await postgres.close();
  }
}
