import { once } from 'node:events';
import { connect } from 'node:net';
import { neon, neonConfig, Pool } from '@neondatabase/serverless';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import WebSocket, { createWebSocketStream, WebSocketServer } from 'ws';
import { useDatabase } from '../../../test/instances.ts';
import { seenIn, tracked } from '../../../test/requests.ts';

const database = useDatabase();
const ONE = 'select $1::int as n';
const valuesIn = async (work) => (await seenIn(work)).flatMap(({ values }) => values);

/** What Neon's HTTP endpoint answers, from the tests' own PostgreSQL. */
async function answer({ query, params }) {
  const types = { getTypeParser: () => String };
  const { fields, rows, command, rowCount } = await database.pool.query({
    text: query,
    values: params,
    rowMode: 'array',
    types,
  });
  return { fields, rows, command, rowCount };
}

beforeAll(() => {
  neonConfig.fetchFunction = async (_, { body }) => {
    const sent = JSON.parse(body);
    return Response.json(
      sent.queries ? { results: await Promise.all(sent.queries.map(answer)) } : await answer(sent),
    );
  };
});

test('neon() tells of each query when it runs, with its fragments put together', async () => {
  const sql = tracked(tracked(neon(database.url)));
  const seen = await seenIn(async () => {
    expect(await sql`select ${1}::int as n where ${sql`${2}::int > 0`}`).toEqual([{ n: 1 }]);
    await sql.query(ONE, [3]);
    await sql.transaction([sql`select ${4}::int`]);
    await sql.transaction((tx) => [tx`select ${5}::int`, tx.query(ONE, [6])]);
  });
  expect(seen[0].text).toBe('select $1::int as n where $2::int > 0');
  expect(seen.map(({ values }) => values)).toEqual([[1, 2], [3], [4], [5], [6]]);
});

test.each([false, true])(
  'Neon’s Pool tells of each query once, with poolQueryViaFetch %s',
  async (poolQueryViaFetch) => {
    const proxy = new WebSocketServer({ port: 0, host: '127.0.0.1' });
    await once(proxy, 'listening');
    proxy.on('connection', (socket) => {
      const stream = createWebSocketStream(socket).on('error', () => {});
      stream.pipe(connect(new URL(database.url).port, '127.0.0.1').on('error', () => {})).pipe(stream);
    });
    Object.assign(neonConfig, {
      poolQueryViaFetch,
      webSocketConstructor: WebSocket,
      wsProxy: () => `127.0.0.1:${proxy.address().port}`,
      useSecureWebSocket: false,
      pipelineConnect: false,
    });
    const pool = tracked(new Pool({ connectionString: database.url }));
    onTestFinished(() => pool.end().then(() => proxy.close()));
    const values = await valuesIn(async () => {
      expect((await pool.query(ONE, [1])).rows).toEqual([{ n: 1 }]);
      expect(pool.totalCount).toBe(poolQueryViaFetch ? 0 : 1);
      const client = await pool.connect();
      await client.query(ONE, [2]).finally(() => client.release());
    });
    expect(values).toEqual([1, 2]);
  },
);
