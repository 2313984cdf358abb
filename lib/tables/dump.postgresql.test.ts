import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { createPubSub } from 'tidings/server';
import { expectRender } from 'tidings/testing';
import { expect, onTestFinished, test } from 'vitest';
import { systemPostgres } from '../../scripts/programs.js';
import { queryOnce, startPostgres } from '../../test/postgres.ts';

test('a dump restores without an error, whole or of the schema public alone, and is watched again', async () => {
  // The machine's own PostgreSQL, since pg_dump must match its server.
  const bin = systemPostgres();
  const postgres = await startPostgres({ fsync: 'off' }, bin);
  onTestFinished(postgres.close);
  async function expectWatched(url, id) {
    const pubsub = createPubSub({ name: 'dumped', database: url, tables: ['t'] });
    await expectRender(pubsub, { t: { id } }, () => queryOnce(url, `insert into t values (${id})`)).finally(
      pubsub.close,
    );
  }
  await queryOnce(postgres.url, 'create table t (id int primary key)');
  await expectWatched(postgres.url, 1);

  for (const flags of [[], ['--schema=public']]) {
    const copy = await postgres.createDatabase();
    if (flags.length > 0) await queryOnce(copy, 'drop schema public');
    const input = execFileSync(join(bin, 'pg_dump'), [...flags, postgres.url]);
    execFileSync(join(bin, 'psql'), ['-X', '-v', 'ON_ERROR_STOP=1', copy], { input });
    await queryOnce(copy, 'insert into t values (2)');
    await expectWatched(copy, 3);
    expect(await queryOnce(copy, 'select sum(id)::int from t')).toEqual([{ sum: 6 }]);
  }
});
