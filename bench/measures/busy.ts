// An app with a real app's traffic, most of which changes nothing on any open page.
import { setTimeout as sleep } from 'node:timers/promises';
import { chromium } from '@playwright/test';
import { waitForLive } from 'tidings/testing';
import { browserOptions } from '../../scripts/browser.js';
import type { Postgres } from '../../test/postgres.ts';
import { PageViewer } from '../page-viewer.ts';
import { atRate, forEachOf, render, type Teams, until, withTeams } from '../pages.ts';
import { now } from '../reading.ts';
import { median, repeated } from '../rig.ts';
import { teamOf } from './teams.ts';

const TEAMS = 200;
const VIEWERS = 300;
const EDITS_PER_SECOND = 2;
/** The busy part lasts for over two sweep intervals. */
const SECONDS = { quiet: 25, busy: 130 };

/** Card n is the first of team n's twenty. */
const SCHEMA = `
  create table users (id int primary key, team_id int not null references teams, name text, last_seen timestamptz);
  create table cards (id serial primary key, team_id int not null references teams, writes int not null default 0, created_at timestamptz not null default now());
  create table posts (id int primary key, likes int not null default 0);
  create table jobs (id serial primary key);
  insert into users select n, (n - 1) % ${TEAMS} + 1, 'Viewer ' || n from generate_series(1, ${VIEWERS}) n;
  insert into cards (team_id, created_at) select n % ${TEAMS} + 1, date_trunc('month', now()) - interval '10 days' from generate_series(0, ${TEAMS * 20 - 1}) n;
  insert into posts select generate_series(1, 2000);
  create index on cards (team_id, id); create index on cards (created_at); analyze`;

const p95 = (values: number[]) => values.toSorted((a, b) => a - b)[Math.floor(values.length * 0.95)]!;

function traffic({ pool }: Teams, seconds: number): Promise<unknown> {
  const atEvery = (rate: number, sql: string, valuesOf: (n: number) => number[] = () => []) =>
    atRate(rate, rate * seconds, (n) => pool.query(sql, valuesOf(n)));
  return Promise.all([
    atEvery(VIEWERS / 5, 'update users set last_seen = now() where id = $1', (n) => [(n % VIEWERS) + 1]),
    atEvery(10, 'update posts set likes = likes + 1 where id = $1', (n) => [(n % 1000) + 1]),
    atEvery(1 / 5, 'insert into cards (team_id) select $1 from generate_series(1, 5000)', (n) => [TEAMS - n]),
    atEvery(200, 'insert into jobs default values'),
  ]);
}

async function crowd(teams: Teams, url: string) {
  const counts = { renders: 0, needless: 0 };
  let lags: number[] = [];
  let unseenEdits = 0;
  const viewers = Array.from({ length: VIEWERS }, (_, n) => {
    const viewer = new PageViewer({ url }, () => render(`${url}/busy/${n + 1}`));
    return { viewer, team: (n % TEAMS) + 1, editedAt: [] as number[] };
  });
  await forEachOf(VIEWERS, (n) => viewers[n]!.viewer.load());
  await until(() => viewers.every(({ viewer }) => viewer.client.status === 'live'));
  for (const { viewer, editedAt } of viewers) {
    let seen = 0;
    viewer.onShown = (shown) => {
      counts.renders++;
      // Only the edits change what a page shows.
      if (shown === seen) counts.needless++;
      unseenEdits -= shown - seen;
      while (seen < shown) lags.push(now() - editedAt[seen++]!);
    };
  }

  async function editFor(seconds: number): Promise<number> {
    lags = [];
    await atRate(EDITS_PER_SECOND, EDITS_PER_SECOND * seconds, (n) => {
      const team = teamOf(n, TEAMS);
      for (const { editedAt } of viewers.filter((each) => each.team === team)) {
        editedAt.push(now());
        unseenEdits++;
      }
      return teams.pool.query('update cards set writes = writes + 1 where id = $1', [team]);
    });
    await until(() => unseenEdits === 0);
    return p95(lags);
  }

  await sleep(2000);
  const quiet = await editFor(SECONDS.quiet);
  Object.assign(counts, { renders: 0, needless: 0 });
  const [busy] = await Promise.all([editFor(SECONDS.busy), traffic(teams, SECONDS.busy)]);
  for (const { viewer } of viewers) viewer.close();
  return {
    busyNeedlessShare: counts.needless / counts.renders,
    busyLagRatio: busy / quiet,
    busyRenders: counts,
    busyLagP95Ms: { quiet, busy },
  };
}

/** From just before the request that writes through the tracked client, to the frame after the page shows the write. */
async function ownWriteMs(url: string): Promise<number> {
  const browser = await chromium.launch(browserOptions());
  try {
    const page = await browser.newPage();
    await page.goto(`${url}/busy/201`);
    await waitForLive(page);
    const times = await repeated(async () => {
      await sleep(5000);
      await page.evaluate(`void (window.painted = new Promise((resolve) =>
        new MutationObserver(() => requestAnimationFrame(() => setTimeout(() => resolve(Date.now()))))
          .observe(document.querySelector('h1'), { characterData: true, childList: true, subtree: true })))`);
      const start = Date.now();
      await fetch(`${url}/api/edit`, { method: 'POST' });
      return (await page.evaluate<number>('window.painted')) - start;
    }, 7);
    return median(times);
  } finally {
    await browser.close();
  }
}

export const busy = (postgres: Postgres) =>
  withTeams(postgres, TEAMS, async (teams) => {
    await teams.pool.query(SCHEMA);
    const { url } = await teams.serve({ LAB_IGNORE: 'jobs,users.last_seen' });
    return { ...(await crowd(teams, url)), ownWriteMs: await ownWriteMs(url) };
  });
