import { readFlags, wholeNumber } from '../options.ts';
import { runChaos } from './run.ts';

const flags = readFlags({
  seed: { type: 'string', default: '1' },
  faults: { type: 'string', default: '100' },
  'no-replay': { type: 'boolean', default: false },
  'no-stale': { type: 'boolean', default: false },
});
const seed = wholeNumber('seed', flags.seed, 0, 2 ** 31);
const faults = wholeNumber('faults', flags.faults, 1, 10_000);

setTimeout(
  () => {
    console.error('The run did not end in time.');
    process.exit(1);
  },
  240_000 + faults * 3000,
);

const progress = (done: number) => done % 20 === 0 && console.error(`${done} of ${faults} faults`);
const { injected, writes, deliveries, renders, violations, crashes } = await runChaos({
  seed,
  faults,
  replay: !flags['no-replay'],
  stale: !flags['no-stale'],
  progress,
});

const lines = (counts: object) =>
  Object.entries(counts).map(
    ([name, count]) => `  ${name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)}: ${count}`,
  );
const counts = { ...violations, crashes: crashes.length };
const failed = Object.values(counts).some((count) => count > 0) || deliveries === 0;

for (const output of crashes) console.error(output);
console.log(
  [
    `Seed ${seed}: ${faults} faults, ${writes} committed writes, ${deliveries} deliveries, ${renders} renders and refetches`,
    ...lines(injected),
    'Violations',
    ...lines(counts),
    failed ? 'FAILED' : 'Passed',
  ].join('\n'),
);
process.exit(failed ? 1 : 0);
