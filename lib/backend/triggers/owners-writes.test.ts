// What PostgreSQL itself does to a watched table's writers, which docs/database.md tells the owner of.
import { expect, test } from 'vitest';
import { guestDatabase } from '../../../test/guest-database.ts';
import { trackedPages } from '../../../test/tracked-pages.ts';
import { checkDatabase } from '../../../server/doctor-database.ts';
import { insidesOf } from '../../next/create-pubsub.ts';

test('a statement whose changed rows pass temp_file_limit fails, and the doctor says so beforehand', async () => {
  const { sql, watching, url } = await guestDatabase();
  await sql(`alter database ${new URL(url).pathname.slice(1)} set temp_file_limit = '256kB'`);
  const insert = "set work_mem = '64kB'; insert into t select generate_series(1, 60000)";
  await sql(`${insert}; truncate t`);
  const findings = await checkDatabase(insidesOf(await watching()));
  expect(findings.map(({ text }) => text).join()).toContain('temp_file_limit is 256kB');
  await expect(sql(insert)).rejects.toThrow('temp_file_limit');
  await sql(`set temp_file_limit = -1; ${insert}`);
});

test('a partition that is half detached renders its table’s pages', async () => {
  const { sql, open, begin } = await guestDatabase({ tables: ['events'] });
  await sql(
    'create table events (id int primary key) partition by list (id); create table first partition of events for values in (1)',
  );
  const pages = await trackedPages(open());
  const rendered = await pages.renders({ page: [{ channel: 'table:public.events' }] }, async () => {
    const reader = await begin('table events');
    const detaching = await begin('commit; set statement_timeout = 300');
    await expect(detaching.query('alter table events detach partition first concurrently')).rejects.toThrow(
      'timeout',
    );
    await reader.query('commit');
    await pages.refresh();
  });
  expect(rendered).toEqual(['page']);
});
