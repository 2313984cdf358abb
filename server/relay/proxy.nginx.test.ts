import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { onPath } from '../../scripts/programs.js';
import { dataOf, useDatabase } from '../../test/instances.ts';
import { freePort, root, startProcess, temporaryFolder } from '../../test/processes.ts';
import { connect, follow, startRelay, startRoutes } from '../../test/relays.ts';

const database = useDatabase();

/** Runs the manual's configuration, with loopback addresses for its own. */
async function startNginx(upstreams) {
  const [port, folder] = [await freePort(), temporaryFolder()];
  chmodSync(folder, 0o755);
  const manual = /```nginx\n(.*?)```/s
    .exec(readFileSync(join(root, 'docs/deploy.md'), 'utf8'))[1]
    .replace(/10\.0\.0\.(\d):3000/g, (_, n) => `127.0.0.1:${upstreams[n - 1].port}`)
    .replace('listen 80;', `listen 127.0.0.1:${port};`);
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; pid pid; error_log stderr notice; events {} http { access_log off; ${paths.join(' ')}\n${manual}}`,
  );
  const nginx = startProcess(onPath('nginx'), ['-p', folder, '-c', 'nginx.conf']);
  onTestFinished(() => nginx.stop().then(() => rmSync(folder, { recursive: true })));
  await nginx.printed(/start worker process/);
  return `http://127.0.0.1:${port}`;
}

test.each([
  ['a WebSocket', startRelay, { transports: ['websocket'] }],
  ['long polling', startRelay, { transports: ['polling'] }],
  ['the route handler', startRoutes, {}, '/api/tidings'],
])("%s goes through the manual's nginx", async (_, start, socket, route) => {
  const pubsub = database.open();
  const url = await startNginx([await start(pubsub), await start(pubsub)]);
  const client = connect(url, { route, socket: { ...socket, extraHeaders: { origin: url } } });
  const seen = await follow(client, await pubsub.liveChannel('a'));
  for (const data of [1, 2]) {
    await pubsub.broadcast('a', 'said', { data });
    await expect.poll(() => dataOf(seen.messages).at(-1)).toBe(data);
  }
});
