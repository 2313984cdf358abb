import { type Postgres, queryOnce } from '../test/postgres.ts';
import { freePort } from '../test/processes.ts';
import type { LoadApi } from './load-process.ts';
import { SCHEMA, type System } from './reading.ts';
import { spawn } from './rpc.ts';
import type { ServerApi } from './server-process.ts';

export const median = (values: number[]) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)]!;

export async function repeated<Value>(measure: () => Promise<Value>, times = 3): Promise<Value[]> {
  const values = [];
  while (values.length < times) values.push(await measure());
  return values;
}

/** This many clients, each following the same room. */
export const inOneRoom = (clients: number) => Array.from({ length: clients }, () => ['reading:room:0']);

export async function newDatabase(postgres: Postgres): Promise<string> {
  const url = await postgres.createDatabase();
  await queryOnce(url, SCHEMA);
  return url;
}

/** One system's server and its load, each in a process of its own. */
export async function startRig(system: System, database: string, countsBytes = false) {
  const port = await freePort();
  const startServer = async () => {
    const child = spawn<ServerApi>('server-process.ts');
    await child.call.start(system, port, database, countsBytes);
    return child;
  };
  // Thousands of clients share this heap. At its default size V8 collects all of it several times a second.
  const load = spawn<LoadApi>('load-process.ts', ['--initial-old-space-size=512']);
  const rig = {
    system,
    database,
    load,
    server: await startServer(),
    connect: async (clients: string[][]) =>
      load.call.connect(system, `http://127.0.0.1:${port}`, await rig.server.call.admit(clients)),
    /** Writes at a rate, and waits until every follower of each event has it. */
    async trial(followers: number, plan: Parameters<ServerApi['writeAtRate']>[0]) {
      await rig.server.call.writeAtRate(plan);
      return load.call.collect(plan.events * followers);
    },
    async restartServer() {
      await rig.server.stop();
      rig.server = await startServer();
    },
    async stop() {
      await load.stop();
      if (system === 'nats') await rig.server.call.stop();
      await rig.server.stop();
    },
  };
  return rig;
}

export type Rig = Awaited<ReturnType<typeof startRig>>;

export async function withRig<Value>(
  system: System,
  database: string,
  measure: (rig: Rig) => Promise<Value>,
): Promise<Value> {
  const rig = await startRig(system, database);
  return measure(rig).finally(rig.stop);
}
