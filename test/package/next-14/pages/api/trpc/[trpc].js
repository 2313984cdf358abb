import { initTRPC } from '@trpc/server';
import { createNextApiHandler } from '@trpc/server/adapters/next';
import { pool } from '../../../db';

const t = initTRPC.create();

const router = t.router({
  name: t.procedure
    .input(Number)
    .query(
      async ({ input }) => (await pool.query('select name from teams where id = $1', [input])).rows[0].name,
    ),
});

export default createNextApiHandler({ router });
