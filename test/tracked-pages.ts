import { Dependents } from '../lib/backend/dependencies/dependents.ts';
import { readChanges } from '../lib/backend/dependencies/read-changes.ts';
import { byTransaction } from '../lib/backend/log/entry.ts';
import { QueryAnalyser } from '../lib/backend/queries/analyser.ts';
import { insidesOf } from '../lib/next/create-pubsub.ts';

/**
 * Teams have projects, those have tasks, and those have comments. Each id begins with its parent's: task 211 is in team
 * 2.
 */
export const TEAMS = `
  create table teams (id int primary key, slug text unique, name text);
  create table users (id int primary key, name text);
  create table members (team_id int references teams on delete cascade, user_id int references users, primary key (team_id, user_id));
  create table projects (id int primary key, team_id int references teams on delete cascade, name text);
  create table tasks (id int primary key, project_id int references projects on delete cascade, owner_id int references users,
    title text, done boolean not null default false);
  create table comments (id int primary key, task_id int references tasks on delete cascade, body text);
  insert into teams values (1, 'one'), (2, 'two');
  insert into users values (1), (2);
  insert into members values (1, 1), (2, 2);
  insert into projects values (11, 1), (12, 1), (21, 2);
  insert into tasks values (111, 11, 1), (121, 12, 1), (211, 21, 2);
  insert into comments values (1111, 111), (1211, 121), (2111, 211);`;

/** An instance's analyser, and a stand-in for its relay that uses the real triggers and log. */
export async function trackedPages(pubsub) {
  const { start, store, tables, poller, diagnostics } = insidesOf(pubsub);
  const analyser = new QueryAnalyser({ store, tables, diagnostics });
  const source = { store, diagnostics, sequence: () => poller.sequence() };
  async function refresh() {
    await tables.checkNow();
    await analyser.ready();
  }
  start();
  await refresh();

  /** Runs `act`, and gives the hits of what it committed. */
  async function hitsOf(holders, act) {
    const dependents = new Dependents();
    for (const holder of holders) dependents.add(holder);
    const { head: before } = await poller.sequence();
    await act();
    const { head } = await poller.sequence();
    const entries = await readChanges(store, dependents.channels, before, head);
    const parents = await dependents.lookUp(entries, source);
    return byTransaction(entries).flatMap((transaction) => [...dependents.hits(transaction, parents)]);
  }

  return {
    analyser,
    store,
    tables,
    refresh,
    hitsOf,
    /** The names of the pages, given with their dependencies, that `act` makes render. */
    async renders(pages, act) {
      const holders = Object.entries(pages).map(([channel, depends]) => ({ channel, depends }));
      return [...new Set((await hitsOf(holders, act)).map(({ holder }) => holder.channel))].sort();
    },
  };
}
