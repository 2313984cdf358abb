import type { Postgres } from '../../test/postgres.ts';
import { idOf, now, type System } from '../reading.ts';
import { inOneRoom, median, newDatabase, repeated, withRig } from '../rig.ts';

const IDLE_CLIENTS = 10_000;
const STORM_CLIENTS = 5000;
const MISSED = 10;

/** Once for each system: a heap after garbage collection hardly varies, and 10,000 connections are slow to make. */
export async function memory(postgres: Postgres) {
  const measure = async (system: System) =>
    withRig(system, await newDatabase(postgres), async (rig) => {
      const before = await rig.server.call.heapBytes();
      await rig.connect(inOneRoom(IDLE_CLIENTS));
      return ((await rig.server.call.heapBytes()) - before) / IDLE_CLIENTS;
    });
  const heapBytes = {
    tidings: await measure('tidings'),
    socketio: await measure('socketio'),
    ws: await measure('ws'),
  };
  return { memoryRatio: heapBytes.tidings / heapBytes.socketio, heapBytes };
}

/** Tidings must also catch up on what was missed; stock Socket.IO only reconnects. */
export async function storm(postgres: Postgres) {
  const measure = async (system: System) =>
    withRig(system, await newDatabase(postgres), async (rig) => {
      await rig.connect(inOneRoom(STORM_CLIENTS));
      const times = await repeated(async () => {
        // The clients are frozen meanwhile, so that all of them find the relay gone, and back, at one moment.
        rig.load.signal('SIGSTOP');
        await rig.restartServer();
        await rig.server.call.writeAtRate({ rate: 1000, events: MISSED });
        const start = now();
        rig.load.signal('SIGCONT');
        return (
          (await rig.load.call.collect(system === 'tidings' ? STORM_CLIENTS * MISSED : 0, STORM_CLIENTS))
            .endedAt - start
        );
      });
      return median(times);
    });
  const stormMs = { tidings: await measure('tidings'), socketio: await measure('socketio') };
  return { stormRatio: stormMs.tidings / stormMs.socketio, stormMs };
}

/** 5,000 clients, each on its own record, at 300 events a second. */
export async function sparse(postgres: Postgres) {
  const measure = async (system: System) =>
    withRig(system, await newDatabase(postgres), async (rig) => {
      await rig.connect(Array.from({ length: STORM_CLIENTS }, (_, n) => [`reading:${idOf(n)}`]));
      const trials = await repeated(() => rig.trial(1, { rate: 300, events: 450, rows: STORM_CLIENTS }));
      return { p50: median(trials.map(({ p50 }) => p50)), p99: median(trials.map(({ p99 }) => p99)) };
    });
  const [tidings, socketio] = [await measure('tidings'), await measure('socketio')];
  return {
    sparseRatio: tidings.p50 / socketio.p50,
    sparseMedianMs: { tidings: tidings.p50, socketio: socketio.p50 },
    sparseP99Ms: { tidings: tidings.p99, socketio: socketio.p99 },
  };
}
