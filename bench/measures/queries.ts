import { setTimeout as sleep } from 'node:timers/promises';
import { openClient } from '../../lib/browser/connection/client.ts';
import { connectTo } from '../../lib/browser/connection/connect-to.ts';
import type { Postgres } from '../../test/postgres.ts';
import { fetchLive, PageViewer } from '../page-viewer.ts';
import { atRate, forEachOf, p99, TEAM_TABLES, type Teams, until, withTeams } from '../pages.ts';
import { now } from '../reading.ts';
import { median, repeated } from '../rig.ts';
import { teamOf } from './teams.ts';

const TEAMS = 1000;
const RATE = 20;
const SECONDS = { live: 75, polling: 20 };
const POLL_MS = 5000;

type Rows = { writes: number }[];

/** One of a team's three queries, with the times of the writes that it has yet to show. */
interface Query {
  path: string;
  shown?: number;
  unseen: number[];
}

const QUERY_OF_TABLE = { teams: 0, projects: 0, tasks: 1, comments: 2 } as Record<string, number>;

const allQueries = () =>
  Array.from({ length: TEAMS }, (_, n) => [
    `projects/${n + 1}`,
    `tasks/${(n + 1) * 10}`,
    `comments/${(n + 1) * 10}`,
  ])
    .flat()
    .map((path): Query => ({ path, unseen: [] }));

function show(query: Query, rows: Rows, lags: number[]): void {
  const writes = rows.reduce((sum, row) => sum + row.writes, 0);
  for (const at of query.unseen.splice(0, writes - (query.shown ?? writes))) lags.push(now() - at);
  query.shown = Math.max(writes, query.shown ?? 0);
}

/** Writes at the rate for a while, and waits until every write has shown. Gives how many there were. */
async function writeAndWait(
  { write }: Teams,
  queries: Query[],
  seconds: number,
  lags: number[],
): Promise<number> {
  await atRate(RATE, RATE * seconds, (n) => {
    const team = teamOf(n, TEAMS);
    queries[(team - 1) * 3 + QUERY_OF_TABLE[TEAM_TABLES[n % TEAM_TABLES.length]!]!]!.unseen.push(now());
    return write(team, n);
  });
  await until(() => lags.length === RATE * seconds);
  return lags.length;
}

async function live(teams: Teams, url: string) {
  const queries = allQueries();
  const lags: number[] = [];
  const clients = Array.from({ length: TEAMS }, () => openClient(connectTo({ url }), { awaitsPages: true }));
  const viewers = queries.map((query, n) => {
    const load = () => fetchLive<Rows>((init) => fetch(`${url}/api/live/${query.path}`, init));
    const viewer = new PageViewer(clients[Math.floor(n / 3)]!, load);
    viewer.onShown = (rows) => show(query, rows, lags);
    return viewer;
  });
  await forEachOf(viewers.length, (n) => viewers[n]!.load());
  await until(() => clients.every(({ status }) => status === 'live'));
  await sleep(2000);
  const sum = (name: 'renders' | 'sweeps') => viewers.reduce((all, viewer) => all + viewer[name], 0);
  const before = sum('renders');
  const start = now();
  const writes = await writeAndWait(teams, queries, SECONDS.live, lags);
  const fetches = sum('renders') - before;
  for (const viewer of viewers) viewer.close();
  return {
    queryP99Ms: p99(lags),
    queryMedianMs: median(lags),
    queryFetchesPerWrite: (fetches - sum('sweeps')) / writes,
    querySweeps: sum('sweeps'),
    queryRequestsPerSecond: (fetches * 1000) / (now() - start),
  };
}

/** The same queries with no Tidings. Each waits 5 s after its last answer, as `refetchInterval` does. */
async function polling(teams: Teams, url: string) {
  const queries = allQueries();
  const lags: number[] = [];
  let fetches = 0;
  let isOver = false;
  async function load(query: Query) {
    show(query, (await (await fetch(`${url}/api/plain/${query.path}`)).json()) as Rows, lags);
    fetches++;
  }
  await forEachOf(queries.length, (n) => load(queries[n]!));
  fetches = 0;
  const start = now();
  const polls = queries.map(async (query, n) => {
    await sleep((n / queries.length) * POLL_MS);
    while (!isOver) {
      await load(query);
      await sleep(POLL_MS);
    }
  });
  await writeAndWait(teams, queries, SECONDS.polling, lags);
  isOver = true;
  const pollingRequestsPerSecond = (fetches * 1000) / (now() - start);
  await Promise.all(polls);
  return { pollingP99Ms: p99(lags), pollingMedianMs: median(lags), pollingRequestsPerSecond };
}

/** One request at a time, in turns: to the wrapped route, asking for a ticket, and to a server that tracks nothing. */
async function wrapping(tracked: string, untracked: string) {
  const timeOf = async (request: () => Promise<unknown>) => {
    const start = now();
    await request();
    return now() - start;
  };
  const pairs = await repeated(async () => {
    const path = `projects/${Math.ceil(Math.random() * TEAMS)}`;
    return {
      live: await timeOf(() => fetchLive((init) => fetch(`${tracked}/api/live/${path}`, init))),
      plain: await timeOf(async () => (await fetch(`${untracked}/api/plain/${path}`)).json()),
    };
  }, 3000);
  const warm = pairs.slice(1500);
  const routeMs = {
    live: median(warm.map((pair) => pair.live)),
    plain: median(warm.map((pair) => pair.plain)),
  };
  return { liveRouteRatio: routeMs.live / routeMs.plain, routeMs };
}

export const queries = (postgres: Postgres) =>
  withTeams(postgres, TEAMS, async (teams) => {
    const tracked = await teams.serve();
    const untracked = await teams.serve({ LAB_UNTRACKED: '1' });
    const ratio = await wrapping(tracked.url, untracked.url);
    const figures = await live(teams, tracked.url);
    await tracked.stop();
    return { ...figures, ...ratio, ...(await polling(teams, untracked.url)) };
  });
