import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { insidesOf } from '../../lib/next/create-pubsub.ts';
import { startServer } from '../app-server.ts';
import { guestDatabase } from '../guest-database.ts';
import { useDatabase } from '../instances.ts';
import { Note, note } from '../notes.ts';
import { queryOnce } from '../postgres.ts';
import { root, startProcess } from '../processes.ts';
import { connect, follow, startRelay } from '../relays.ts';

// release-1.tar.br holds package.json and the JavaScript of dist/, as built at the release of format 1.
// release-2.tar.br and release-3.tar.br hold the same of formats 2 and 3.
const [cwd, cwd2, cwd3] = ['release-1', 'release-2', 'release-3'].map((name) => join(root, '.tmp', name));
const database = useDatabase();

beforeAll(() => {
  for (const folder of [cwd, cwd2, cwd3]) {
    mkdirSync(folder, { recursive: true });
    const input = brotliDecompressSync(readFileSync(join(import.meta.dirname, `${basename(folder)}.tar.br`)));
    execFileSync('tar', ['-xf', '-'], { cwd: folder, input });
  }
});

function startReleased(source, { url = database.url, folder = cwd } = {}) {
  const env = { DATABASE_URL: url };
  const child = startProcess(process.execPath, ['--input-type=module', '--eval', source], {
    cwd: folder,
    env,
  });
  onTestFinished(() => child.stop('SIGKILL'));
  return child;
}

test('the released client and server work beside this version, through its migration', async () => {
  const cli = join(cwd, 'dist/server/cli.js');
  const oldRelay = await startServer({ args: ['relay'], cli, cwd, env: { DATABASE_URL: database.url } });
  onTestFinished(() => oldRelay.close());
  await queryOnce(database.url, 'create table things (id int primary key)');
  const pubsub = database.open({ name: 'default', tables: ['things'] });
  const newRelay = await startRelay(pubsub);
  const page = await follow(connect(newRelay.url), {
    $live: await insidesOf(pubsub).pageTicket('Things', () => undefined),
  });

  // The released server starts on the migrated database, issues a ticket, and broadcasts.
  const live = await pubsub.live(Note, () => note());
  const old = startReleased(`
    import { createClient } from 'tidings/client';
    import { createPubSub } from 'tidings/server';
    const pubsub = createPubSub();
    const tickets = [${JSON.stringify(live)}, await pubsub.liveChannel('room')];
    for (const url of ${JSON.stringify([newRelay.url, oldRelay.url])}) {
      const client = createClient({ url });
      for (const ticket of tickets)
        client.follow(ticket, { onMessage: ({ data }) => console.log(url, data.version ?? data) });
      await client.sync();
    }
    await pubsub.subscribe('cue', () => pubsub.broadcast('room', 'said', { data: 'old' }));
    console.log('subscribed');`);
  await old.printed(/subscribed/);
  const room = await pubsub.liveChannel('room');
  const seen = [await follow(connect(newRelay.url), room), await follow(connect(oldRelay.url), room)];

  await queryOnce(database.url, 'insert into things values (1)');
  for (const version of [2, 3])
    await pubsub.broadcast(Note(note({ version })), 'updated', { previous: note() });
  await pubsub.broadcast('cue', 'said', { data: 1 });
  const heardFrom = (url) =>
    [...old.output().matchAll(new RegExp(`^${url} (.*)$`, 'gm'))].map(([, data]) => data).sort();
  for (const { url } of [newRelay, oldRelay])
    await expect.poll(() => heardFrom(url)).toEqual(['2', '3', 'old']);
  for (const { messages } of seen) await expect.poll(() => messages).toMatchObject([{ data: 'old' }]);
  await expect.poll(() => page.stale).toHaveLength(1);
});

test.each([
  [2, cwd2],
  [3, cwd3],
])(
  'format %i’s servers and this version share the triggers, and the pages of both hear of writes',
  async (_, folder) => {
    const { sql, url, watching, begin } = await guestDatabase({ name: 'default' });
    await sql(
      'alter table t add slug text unique; create table base (id int); create view seen as table base',
    );
    const old = startReleased(
      `import { createPubSub } from 'tidings/server';
     const pubsub = createPubSub({ tables: ['t'] });
     const { tables, pageTicket } = pubsub[Symbol.for('tidings.insides')];
     console.log('ticket', JSON.stringify(await pageTicket('T', () => ({ t: { id: 1 } }))));
     await pubsub.subscribe('check', ({ data }) => tables.checkNow().then(() => console.log('checked', data)));
     console.log('subscribed');`,
      { url, folder },
    );
    await old.printed(/subscribed/);
    const cli = join(folder, 'dist/server/cli.js');
    const oldRelay = await startServer({ args: ['relay'], cli, cwd: folder, env: { DATABASE_URL: url } });
    onTestFinished(() => oldRelay.close());

    // The upgrade needs no lock on a table, so neither an open write nor a dump holds it up.
    const open = await begin(
      'insert into t values (2); lock tidings.log, tidings.watched in access share mode',
    );
    const pubsub = await watching(url, { tables: ['t', 'seen'], ignore: ['t.n'] });
    await open.query('commit');
    const { tables, pageTicket } = insidesOf(pubsub);
    async function bothCheck(round) {
      await pubsub.broadcast('check', 'asked', { data: round });
      await old.printed(new RegExp(`checked ${round}`));
      await tables.checkNow();
      return sql(`select xmin::text from pg_proc where proname ~ '^tidings_' union all select xmin::text from pg_trigger
      union all select count(*)::text from tidings.log where audience = 'table' order by 1`);
    }
    for (const round of [1, 2]) await bothCheck(round);
    expect(await bothCheck(3)).toEqual(await bothCheck(4));
    expect(await sql(`select from pg_proc where prosrc ~ 'tidings.record\\('`)).toHaveLength(2);

    const tickets = [
      JSON.parse(/ticket (.*)/.exec(old.output())[1]),
      await pageTicket('T', () => ({ t: { slug: 'a' } })),
    ];
    const pages = [];
    for (const relay of [oldRelay, await startRelay(pubsub)]) {
      const client = connect(relay.url);
      for (const $live of tickets) pages.push(await follow(client, { $live }));
    }
    expect([pages[1].stale, pages[3].stale]).toEqual([[], []]);
    await sql(`insert into t values (1, 0, 'a')`);
    for (const { stale } of pages) await expect.poll(() => stale).not.toEqual([]);
  },
);
