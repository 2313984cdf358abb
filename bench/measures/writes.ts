import { rmSync } from 'node:fs';
import type { Postgres } from '../../test/postgres.ts';
import { temporaryFolder } from '../../test/processes.ts';
import { inOneRoom, median, newDatabase, repeated, type Rig, withRig } from '../rig.ts';
import type { Extra } from '../server-process.ts';
import { quietLatency } from './fanout.ts';

const WARM_ROUNDS = 2;
const BULK_ROWS = 2000;

/** One client follows every writer's room, so that each event must also be delivered. */
const followAllWriters = (rig: Rig) =>
  rig.connect([Array.from({ length: 32 }, (_, room) => `reading:room:${room}`)]);

async function writeRate(rig: Rig, extra: Extra, ms = 2000): Promise<number> {
  const { transactions, seconds } = await rig.server.call.writeFlatOut(ms, extra);
  await rig.load.call.collect(extra === 'event' ? transactions : 0);
  return transactions / seconds;
}

/** `bareInsert` is the most that any outbox could reach: one more row in each transaction, which nothing reads. */
export async function writes(postgres: Postgres) {
  const [one, other] = [await newDatabase(postgres), await newDatabase(postgres)];
  return withRig('ws', one, (bare) =>
    withRig('tidings', other, async (rig) => {
      await followAllWriters(rig);
      const round = async () => ({
        none: await writeRate(bare, 'nothing'),
        tidings: await writeRate(rig, 'event'),
        bareInsert: await writeRate(bare, 'insert'),
      });
      const rounds = (await repeated(round, WARM_ROUNDS + 5)).slice(WARM_ROUNDS);
      const rateOf = (name: keyof (typeof rounds)[number]) => median(rounds.map((rates) => rates[name]));
      const writesPerSecond = {
        tidings: rateOf('tidings'),
        none: rateOf('none'),
        bareInsert: rateOf('bareInsert'),
      };

      const bulks = await repeated(
        async () =>
          [await rig.server.call.writeMany(BULK_ROWS), (await rig.load.call.collect(BULK_ROWS)).p99] as const,
      );
      const bulk = {
        commitMs: median(bulks.map(([ms]) => ms)),
        deliveredMs: median(bulks.map(([, ms]) => ms)),
      };
      return { writeRatio: writesPerSecond.tidings / writesPerSecond.none, writesPerSecond, bulk };
    }),
  );
}

export async function embedded() {
  const folder = temporaryFolder();
  const figures = await withRig('tidings', folder, async (rig) => {
    await followAllWriters(rig);
    const writesPerSecond = median(await repeated(() => writeRate(rig, 'event', 1500)));
    // With the client above, that makes 1,000.
    await rig.connect(inOneRoom(999));
    return { writesPerSecond, quietLatencyMs: median(await repeated(() => quietLatency(rig))) };
  }).finally(() => rmSync(folder, { recursive: true, force: true }));
  return { embedded: figures };
}
