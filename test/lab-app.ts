import { cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { type ProcessOptions, root, runProcess } from './processes.ts';

export const NEXT = join(root, 'node_modules/next/dist/bin/next');

/** A copy of the small app in lab/base, with other folders of lab/ laid over it. It is inside the project, to find its packages. */
export function copyLab(...overlays: string[]) {
  mkdirSync(join(root, '.tmp'), { recursive: true });
  const folder = mkdtempSync(join(root, '.tmp', 'lab-'));
  for (const name of ['base', ...overlays]) cpSync(join(root, 'test/lab', name), folder, { recursive: true });
  return { folder, remove: () => rmSync(folder, { recursive: true, force: true }) };
}

export const buildLab = (cwd: string, env?: ProcessOptions['env']) =>
  runProcess(process.execPath, [NEXT, 'build'], { cwd, env });

/** The lab's route handler, which changes records as some other user would. */
export function callsTo(url: string, headers = {}) {
  const call =
    (name: string) =>
    async (...args: unknown[]) => {
      const response = await fetch(`${url}/api`, {
        method: 'POST',
        headers,
        body: JSON.stringify([name, ...args]),
      });
      if (!response.ok) throw new Error(`The lab answered ${response.status} to ${name}.`);
      return response.json();
    };
  return {
    /** Has the server put all that has been committed, migrations too, into its log. */
    catchUp: call('catchUp'),
    save: call('save'),
    remove: call('remove'),
    say: call('say'),
    sayToTab: call('sayToTab'),
    sql: call('sql'),
    transfer: call('transfer'),
    queries: call('queries'),
    writeAndTell: call('writeAndTell'),
    flash: call('flash'),
    revoke: call('revoke'),
  };
}

/** The tables of the lab's live pages, and the setting that has a lab watch them. */
export const BILLING = {
  schema: `
    create table customers (id serial primary key, name text not null);
    create table invoices (id serial primary key, customer_id int references customers on delete cascade, amount int, version int default 1);
    create index on invoices (customer_id);
    create table members (customer_id int references customers)`,
  env: { LAB_TABLES: 'customers,invoices,members', TIDINGS_TABLE_CHECK_MS: '500' },
};
