import { writeFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { startPostgres } from '../test/postgres.ts';
import { inBrowser } from './measures/browser.ts';
import { busy } from './measures/busy.ts';
import { memory, sparse, storm } from './measures/connections.ts';
import { fanout } from './measures/fanout.ts';
import { growth } from './measures/growth.ts';
import { pages } from './measures/pages.ts';
import { queries } from './measures/queries.ts';
import { sharedCrowd } from './measures/shared-crowd.ts';
import { teams } from './measures/teams.ts';
import { weight } from './measures/weight.ts';
import { tables } from './measures/tables.ts';
import { embedded, writes } from './measures/writes.ts';
import { fail, readFlags } from './options.ts';
import { chart, type Figures, table } from './report.ts';

const MEASURES = {
  fanout,
  memory,
  writes,
  storm,
  growth,
  weight,
  sparse,
  tables,
  pages,
  teams,
  queries,
  busy,
  shared: sharedCrowd,
  embedded,
  browser: inBrowser,
};
const GIVE_UP_MS = 40 * 60_000;

const flags = readFlags({ json: { type: 'boolean' }, only: { type: 'string' }, chart: { type: 'string' } });
const names = flags.only?.split(',').map((name) => name.trim().toLowerCase()) ?? Object.keys(MEASURES);
if (!names.every((name) => Object.hasOwn(MEASURES, name)))
  fail(`--only takes some of ${Object.keys(MEASURES).join(', ')}.`);
setTimeout(() => fail('The benchmark did not end in time.'), GIVE_UP_MS);

const postgres = await startPostgres();
const figures: Figures = {};
const seconds = () => Math.round(performance.now() / 1000);
try {
  for (const [index, name] of names.entries()) {
    console.error(`[${index + 1}/${names.length}] ${name}, at ${seconds()} s`);
    Object.assign(figures, await MEASURES[name as keyof typeof MEASURES](postgres));
  }
} finally {
  await postgres.close();
}

const machine = `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node.js ${process.versions.node}`;
if (flags.chart && typeof figures.deliveriesPerSecond === 'object')
  writeFileSync(flags.chart, chart(figures.deliveriesPerSecond));
const output = flags.json
  ? JSON.stringify({ ...figures, machine, seconds: seconds() })
  : `${table(figures)}\n\n${machine}; ${seconds()} s`;
process.stdout.write(`${output}\n`, () => process.exit(0));
