import { AsyncResource } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { PrismaPg } from '@prisma/adapter-pg';
import { eq, relations } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import { drizzle as drizzlePostgresJs } from 'drizzle-orm/postgres-js';
import knex from 'knex';
import { Kysely, PostgresDialect } from 'kysely';
import { jsonArrayFrom, jsonObjectFrom } from 'kysely/helpers/postgres';
import pg from 'pg';
import postgres from 'postgres-3';
import { createPubSub } from 'tidings/server';
import { DataSource, EntitySchema } from 'typeorm';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { useDatabase } from '../../../test/instances.ts';
import { root, runProcess } from '../../../test/processes.ts';
import { seenIn, tracked } from '../../../test/requests.ts';
import { TEAMS, trackedPages } from '../../../test/tracked-pages.ts';

const database = useDatabase();
const run = (sql) => database.pool.query(sql);
let pubsub, pages;

beforeAll(async () => {
  await runProcess(
    join(root, 'node_modules/.bin/prisma'),
    ['generate', '--schema', 'test/prisma/teams.prisma'],
    {
      env: { CHECKPOINT_DISABLE: '1' },
    },
  );
  await run(TEAMS);
  pubsub = createPubSub({ name: `test-${randomUUID()}`, database: database.pool, tables: 'all' });
  pages = await trackedPages(pubsub);
});
afterAll(() => pubsub.close());

function openPool() {
  const pool = tracked(new pg.Pool({ connectionString: database.url }));
  onTestFinished(() => pool.ending || pool.end());
  return pool;
}

async function openPrisma() {
  const { PrismaClient } = await import(join(root, '.tmp/prisma-teams/client.ts'));
  const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString: database.url }) });
  onTestFinished(() => prisma.$disconnect());
  return prisma;
}

function drizzleSchema() {
  const id = () => integer().primaryKey();
  const teams = pgTable('teams', { id: id() });
  const users = pgTable('users', { id: id() });
  const projects = pgTable('projects', { id: id(), teamId: integer('team_id') });
  const tasks = pgTable('tasks', {
    id: id(),
    projectId: integer('project_id'),
    ownerId: integer('owner_id'),
  });
  const comments = pgTable('comments', { id: id(), taskId: integer('task_id') });
  const to = (one, table, field) => one(table, { fields: [field], references: [table.id] });
  return {
    ...{ teams, users, projects, tasks, comments },
    ofTeams: relations(teams, ({ many }) => ({ projects: many(projects) })),
    ofProjects: relations(projects, ({ one, many }) => ({
      team: to(one, teams, projects.teamId),
      tasks: many(tasks),
    })),
    ofTasks: relations(tasks, ({ one, many }) => ({
      project: to(one, projects, tasks.projectId),
      owner: to(one, users, tasks.ownerId),
      comments: many(comments),
    })),
    ofComments: relations(comments, ({ one }) => ({ task: to(one, tasks, comments.taskId) })),
  };
}

const drizzleTeam = (db) => (id) =>
  db.query.teams.findFirst({
    where: (teams) => eq(teams.id, id),
    with: {
      projects: {
        with: { tasks: { limit: 10, orderBy: (tasks) => tasks.id, with: { owner: true, comments: true } } },
      },
    },
  });

const INCLUDE = { projects: { include: { tasks: { include: { owner: true, comments: true } } } } };

/** Each gives a function that reads a team with its projects, their tasks, and those tasks' owners and comments. */
const READERS = {
  'Drizzle on pg': () => drizzleTeam(drizzle(openPool(), { schema: drizzleSchema() })),
  'Drizzle on its own pool'() {
    const db = drizzle(database.url, { schema: drizzleSchema() });
    onTestFinished(() => db.$client.end());
    tracked(db.$client);
    return drizzleTeam(db);
  },
  'Drizzle on postgres.js'() {
    const sql = tracked(postgres(database.url));
    onTestFinished(() => sql.end());
    return drizzleTeam(drizzlePostgresJs(sql, { schema: drizzleSchema() }));
  },
  Kysely() {
    const db = new Kysely({ dialect: new PostgresDialect({ pool: openPool() }) });
    const rows = (query, table, own, other) =>
      query.selectFrom(table).selectAll().whereRef(`${table}.${own}`, '=', other);
    const tasks = (query) =>
      rows(query, 'tasks', 'project_id', 'projects.id').select((task) => [
        jsonObjectFrom(rows(task, 'users', 'id', 'tasks.owner_id')).as('owner'),
        jsonArrayFrom(rows(task, 'comments', 'task_id', 'tasks.id')).as('comments'),
      ]);
    const projects = (query) =>
      rows(query, 'projects', 'team_id', 'teams.id').select((project) =>
        jsonArrayFrom(tasks(project)).as('tasks'),
      );
    return (id) =>
      db.transaction().execute((tx) =>
        tx
          .selectFrom('teams')
          .where('id', '=', id)
          .select((team) => jsonArrayFrom(projects(team)).as('projects'))
          .execute(),
      );
  },
  Knex() {
    const db = knex({ client: 'pg', connectionPool: openPool() });
    return (id) =>
      db('teams')
        .join('projects', 'team_id', 'teams.id')
        .leftJoin('tasks', 'project_id', 'projects.id')
        .leftJoin('users', 'users.id', 'owner_id')
        .leftJoin('comments', 'task_id', 'tasks.id')
        .where('teams.id', id);
  },
  async TypeORM() {
    const entity = (name, links) =>
      new EntitySchema({ name, columns: { id: { type: 'int', primary: true } }, relations: links });
    const many = (target, inverseSide) => ({ type: 'one-to-many', target, inverseSide });
    const one = (target, name) => ({ type: 'many-to-one', target, joinColumn: { name } });
    const entities = [
      entity('teams', { projects: many('projects', 'team') }),
      entity('users', {}),
      entity('projects', { team: one('teams', 'team_id'), tasks: many('tasks', 'project') }),
      entity('tasks', {
        project: one('projects', 'project_id'),
        owner: one('users', 'owner_id'),
        comments: many('comments', 'task'),
      }),
      entity('comments', { task: one('tasks', 'task_id') }),
    ];
    const source = await new DataSource({ type: 'postgres', url: database.url, entities }).initialize();
    onTestFinished(() => source.destroy());
    tracked(source.driver.master);
    return (id) =>
      source
        .getRepository('teams')
        .findOne({ where: { id }, relations: { projects: { tasks: { owner: true, comments: true } } } });
  },
  async 'Prisma’s include'() {
    const prisma = tracked(await openPrisma());
    return (id) => prisma.team.findUnique({ where: { id }, include: INCLUDE });
  },
  async 'Prisma’s relation filters'() {
    const prisma = tracked(await openPrisma());
    return (id) =>
      prisma.$transaction([
        prisma.team.findFirst({ where: { id }, include: { _count: { select: { projects: true } } } }),
        prisma.comment.findMany({ where: { task: { project: { teamId: id } } } }),
        prisma.user.count({ where: { tasks: { some: { project: { team: { id } } } } } }),
      ]);
  },
};

async function dependsOf(read) {
  const reads = (await seenIn(read)).map((query) => pages.analyser.analyse(query));
  const { depends, widened } = await pages.analyser.fit(
    reads.flatMap((each) => each.depends),
    1500,
  );
  expect([...reads.flatMap((each) => each.widened), ...widened]).toEqual([]);
  return depends;
}

async function expectEachTeamApart(read) {
  const [one, two] = await Promise.all([1, 2].map((id) => dependsOf(() => read(id))));
  for (const [team, name] of [
    [1, 'one'],
    [2, 'two'],
  ]) {
    for (const write of [
      `update teams set name = random() where id = ${team}`,
      `update users set name = random() where id = ${team}`,
      `update projects set name = random() where id = ${team}1`,
      `update tasks set title = random() where id = ${team}11`,
      `insert into comments values (9, ${team}11); delete from comments where id = 9`,
    ])
      expect(await pages.renders({ one, two }, () => run(write)), write).toEqual([name]);
  }
}

// It comes first, since the adapter's class stays patched.
test('a Prisma client that was tracked after it connected widens until its SQL is seen', async () => {
  const prisma = await openPrisma();
  await prisma.$connect();
  const read = () => seenIn(() => tracked(prisma).user.findMany());
  for (const seen of await Promise.all([read(), read()])) expect(seen).toContainEqual({ tables: ['users'] });
  expect(await read()).toEqual([{ text: expect.stringContaining('"users"'), values: expect.anything() }]);
});

test.each(Object.keys(READERS))('%s: each team’s page hears of its own writes alone', async (name) => {
  await expectEachTeamApart(await READERS[name]());
});

test('a Drizzle or Kysely object is refused', () => {
  for (const client of [
    drizzle(openPool()),
    new Kysely({ dialect: new PostgresDialect({ pool: openPool() }) }),
  ])
    expect(() => tracked(client)).toThrow('track the pool that it uses');
});

describe('Prisma', () => {
  const idsIn = (seen) => seen.map(({ values }) => values.map(Number).filter((value) => value > 100));

  test('a request’s findUnique calls are still batched, and never with another’s', async () => {
    const prisma = tracked(await openPrisma());
    const find = (ids) => Promise.all(ids.map((id) => prisma.task.findUnique({ where: { id } })));
    const [, one, two] = await Promise.all([
      find([999]),
      seenIn(() => find([111, 121])),
      seenIn(() => find([211])),
    ]);
    expect([idsIn(one), idsIn(two)]).toEqual([[[111, 121]], [[211]]]);
  });

  test('transactions, raw queries and extensions count, whichever client was tracked', async () => {
    const base = await openPrisma();
    const before = base.$extends({ query: { $allOperations: ({ args, query }) => query(args) } });
    expect(tracked(before)).toBe(before);
    for (const prisma of [base, before, tracked(base).$extends({})]) {
      const seen = await seenIn(async () => {
        await prisma.$transaction((tx) => tx.task.findMany({ where: { id: 111 } }));
        await prisma.$queryRaw`select id from tasks where id = ${121}`;
        await prisma.$executeRaw`update tasks set title = 'a' where id = ${211}`;
      });
      expect(idsIn(seen).flat()).toEqual([111, 121, 211]);
    }
  });

  test('where the adapter is called with no context, as by the Rust engine, the named models count whole', async () => {
    const prisma = tracked(await openPrisma());
    await prisma.$connect();
    const outside = new AsyncResource('engine');
    const { request } = prisma._engine;
    prisma._engine.request = (...args) => outside.runInAsyncScope(request, prisma._engine, ...args);
    const dependsOf = async (read) =>
      (await seenIn(read)).flatMap((query) => pages.analyser.analyse(query).depends);
    const all = {
      named: await dependsOf(() =>
        prisma.project.findMany({ where: { id: 11, team: { slug: 'one' } }, include: { tasks: true } }),
      ),
      counted: await dependsOf(() => prisma.user.findMany({ select: { _count: true } })),
      raw: await dependsOf(() => prisma.$queryRaw`select 1 from teams`),
    };
    const after = (table, column) => pages.renders(all, () => run(`update ${table} set ${column} = 'new'`));
    expect(await after('users', 'name')).toEqual(['counted', 'raw']);
    expect(await after('tasks', 'title')).toEqual(['counted', 'named', 'raw']);
    // `_count` may mean any relation, so every model that can be reached from the user counts.
    expect(await after('comments', 'body')).toEqual(['counted', 'raw']);
  });

  test('a team with 50,000 tasks is still narrowed to that team', async () => {
    await run(`insert into users select n from generate_series(1000, 2999) n;
      insert into tasks select 10000 + n, 12, 1000 + n % 2000 from generate_series(1, 50000) n; analyze`);
    await expectEachTeamApart(await READERS['Prisma’s include']());
  });
});
