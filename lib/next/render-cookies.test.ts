import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { guardExchange } from './render-cookies.ts';

test('a deleted cookie is kept from its own viewer’s renders, and from nobody else’s', async () => {
  const server = createServer((request, response) => {
    guardExchange({ request, response });
    response.setHeader('set-cookie', request.headers['x-set']).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const send = async (cookie, set, headers = {}) =>
    (
      await fetch(`http://127.0.0.1:${server.address().port}`, {
        headers: { cookie, 'x-set': set, ...headers },
      })
    ).headers.get('set-cookie');
  const render = (cookie, set) => send(cookie, set, { 'x-tidings-render': '1' });

  await send('theme=dark', 'theme=; max-age=0');
  expect(await render('theme=dark', 'theme=light')).toBe('theme=light');
  await send('id=4f9a8c2e7b1d4e6f90; theme=dark', 'id=; max-age=0');
  expect(await render('id=4f9a8c2e7b1d4e6f90', 'id=rotated')).toBeNull();
  expect(await render('id=0000aaaa1111bbbb22; theme=dark', 'id=rotated')).toBe('id=rotated');
});
