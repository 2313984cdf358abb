import { serve } from '@hono/node-server';
import { serveStatic } from '@hono/node-server/serve-static';
import { Hono } from 'hono';
import { attachRelay } from 'tidings/relay';
import { pool } from './db.js';
import { pubsub } from './pubsub.js';

const app = new Hono()
  .get('/', (c) => c.html('<!doctype html><ul></ul><script type="module" src="/dist/client.js"></script>'))
  .get('/teams/:id', async (c) =>
    c.json((await pool.query('select name from teams where id = $1', [c.req.param('id')])).rows[0].name),
  )
  .use('/dist/*', serveStatic({ root: '.' }));

const server = serve({ fetch: pubsub.liveRoute(app.fetch), port: process.env.PORT }, () =>
  console.log('Ready'),
);
attachRelay(server, pubsub);
