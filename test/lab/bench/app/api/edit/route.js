import { db } from '../../pubsub';

export async function POST() {
  await db.query('update cards set writes = writes + 1 where id = 1');
  return new Response();
}
