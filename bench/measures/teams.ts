import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { LiveChannel } from 'tidings';
import { createClient } from 'tidings/client';
import { createPubSub } from 'tidings/server';
import { TEAM_QUERY } from '../../test/lab/bench/app/team-query.js';
import type { Postgres } from '../../test/postgres.ts';
import { PageViewer } from '../page-viewer.ts';
import { atRate, forEachOf, p99, render, type Teams, until, withTeams } from '../pages.ts';
import { now } from '../reading.ts';
import { median, repeated } from '../rig.ts';
import { renderTracked } from '../tracked-render.ts';

const TEAMS = 1000;
const RATE = 20;
const SECONDS = 75;

/** Visits every team once before any twice, in no order that a cache could profit from. */
export const teamOf = (n: number, count: number) => ((n * 7919) % count) + 1;

/** From just before each write until its team's viewer shows it. */
async function lag({ write }: Teams, url: string) {
  const viewers = Array.from(
    { length: TEAMS },
    (_, n) => new PageViewer({ url }, () => render(`${url}/team/${n + 1}`)),
  );
  await forEachOf(TEAMS, (n) => viewers[n]!.load());
  await until(() => viewers.every(({ client }) => client.status === 'live'));
  await sleep(2000);
  const sum = (name: 'renders' | 'sweeps') => viewers.reduce((all, viewer) => all + viewer[name], 0);
  const [before, lags] = [sum('renders'), []] as [number, number[]];
  const written = viewers.map((viewer) => {
    const times: number[] = [];
    let seen = 0;
    viewer.onShown = (shown) => {
      while (seen < shown) lags.push(now() - times[seen++]!);
    };
    return times;
  });
  const writes = RATE * SECONDS;
  await atRate(RATE, writes, (n) => {
    written[teamOf(n, TEAMS) - 1]!.push(now());
    return write(teamOf(n, TEAMS), n);
  });
  await until(() => lags.length === writes);
  for (const viewer of viewers) viewer.close();
  return {
    teamsP99Ms: p99(lags),
    teamsMedianMs: median(lags),
    teamsRendersPerWrite: (sum('renders') - before - sum('sweeps')) / writes,
    teamsSweeps: sum('sweeps'),
  };
}

/** The same live page on two servers, one of which tracks its client. They take turns, one render at a time. */
async function tracking(urls: string[]) {
  const pairs = await repeated(async () => {
    const times = [];
    for (const url of urls) {
      const start = now();
      await render(`${url}/team/${Math.ceil(Math.random() * TEAMS)}`);
      times.push(now() - start);
    }
    return times;
  }, 1500);
  const [tracked, untracked] = [0, 1].map((side) =>
    median(pairs.slice(500).map((times) => times[side]!)),
  ) as [number, number];
  return { trackRatio: tracked / untracked, renderMs: { tracked, untracked } };
}

/** Linux counts a process's time in hundredths of a second. */
function cpuMsOf(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .replace(/^.*\) /s, '')
    .split(' ');
  return (Number(fields[11]) + Number(fields[12])) * 10;
}

/**
 * The CPU that a relay of its own spends on a write. The pages share 100 connections, and their tickets come straight
 * from the library.
 */
async function relayCpuMs({ database, pool, serve, write }: Teams, count: number): Promise<number> {
  const relay = await serve({ TIDINGS_SWEEP_MS: '0' }, 'relay');
  const pubsub = createPubSub({ database, tables: 'all' });
  pubsub.track(pool);
  const clients = Array.from({ length: 100 }, () => createClient({ url: relay.url }));
  let [live, stale] = [0, 0];
  await forEachOf(count, async (n) => {
    const { ticket: $live } = await renderTracked(pubsub, () => pool.query(TEAM_QUERY, [n + 1]));
    clients[n % 100]!.follow({ $live } as LiveChannel, { onLive: () => live++, onStale: () => stale++ });
  });
  await until(() => live === count);
  await pubsub.close();
  const [warm, writes] = [100, 400];
  await atRate(RATE, warm, (n) => write(teamOf(n, count), n));
  const before = cpuMsOf(relay.pid());
  await atRate(RATE, writes, (n) => write(teamOf(warm + n, count), n));
  await Promise.all(clients.map((client) => client.sync()));
  const spent = cpuMsOf(relay.pid()) - before;
  for (const client of clients) client.close();
  if (stale !== warm + writes) throw new Error(`${stale} pages were told of ${warm + writes} writes.`);
  return spent / writes;
}

export async function teams(postgres: Postgres) {
  const figures = await withTeams(postgres, TEAMS, async (all) => {
    const [tracked, untracked] = [await all.serve(), await all.serve({ LAB_UNTRACKED: '1' })];
    const ratio = await tracking([tracked.url, untracked.url]);
    await untracked.stop();
    return { ...(await lag(all, tracked.url)), ...ratio };
  });
  if (process.platform !== 'linux') return figures;
  const cpuWith = (count: number) => withTeams(postgres, count, (all) => relayCpuMs(all, count));
  const relayMsPerWrite = { thousand: await cpuWith(TEAMS), tenThousand: await cpuWith(TEAMS * 10) };
  return {
    ...figures,
    teamsGrowthRatio: relayMsPerWrite.tenThousand / relayMsPerWrite.thousand,
    relayMsPerWrite,
  };
}
