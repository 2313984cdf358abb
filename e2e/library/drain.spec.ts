import { once } from 'node:events';
import { request } from 'node:http';
import { startServer } from '../../test/app-server.ts';
import { expect, test } from './lab.ts';

test('SIGTERM lets a request that is under way finish, and takes no new one', async ({ lab }) => {
  const server = await startServer({ cwd: lab.folder, env: { DATABASE_URL: lab.database } });
  const slow = request(`${server.url}/api`, { method: 'POST', headers: { expect: '100-continue' } });
  await once(slow, 'continue');
  const exited = server.stop();
  const answers = () =>
    fetch(`${server.url}/_tidings/alive`).then(
      () => true,
      () => false,
    );
  await expect.poll(answers).toBe(false);

  const [response] = await once(slow.end(JSON.stringify(['save', { id: 'late', text: 'one' }])), 'response');
  expect([response.resume().statusCode, await exited]).toEqual([200, 0]);
  await server.close();
});
