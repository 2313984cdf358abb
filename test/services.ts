import { embeddedTemplate } from './embedded-template.ts';
import { startPostgres } from './postgres.ts';

/** Starts what all the tests of a run share. Vitest and Playwright both call this first, and stop if it fails. */
export default async function startServices() {
  const postgres = await startPostgres({ fsync: 'off', full_page_writes: 'off' });
  process.env.TEST_POSTGRES_PORT = `${postgres.port}`;
  await embeddedTemplate();
  return postgres.close;
}
