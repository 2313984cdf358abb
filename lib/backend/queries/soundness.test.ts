/**
 * Checks the analyser against PostgreSQL itself: it makes random queries and random writes, and fails if a query's
 * result changes while its page is not told to render. A case is one query and one round of writes.
 *
 * For a long run: SQL_CASES=100000 SQL_SEED=2 npx vitest run soundness
 */
import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { createPubSub } from 'tidings/server';
import { expect, test, vi } from 'vitest';
import { useDatabase } from '../../../test/instances.ts';
import { FAMILIES, KEY_VALUES, randomSql, seeded } from '../../../test/random-sql.ts';
import { trackedPages } from '../../../test/tracked-pages.ts';

const CASES = Number(process.env.SQL_CASES ?? 980);
const SEED = Number(process.env.SQL_SEED ?? 1);
/** As many as there are lookups, so that each lookup's write has a round of its own. */
const ROUNDS = KEY_VALUES;
/** Schemas take the families of key types in turn. A short run has fewer queries for each, so that it reaches them all. */
const QUERIES = Math.min(50, Math.ceil(CASES / ROUNDS / FAMILIES.length));
const SCHEMAS = Math.max(FAMILIES.length, Math.ceil(CASES / ROUNDS / QUERIES));

// Much of a schema's time goes on waiting for PostgreSQL to set it up, so two are tried at once.
const databases = [useDatabase(), useDatabase()];

const SEARCH_PATH = ['front', 'public'];

const noCases = () => ({ cases: 0, changed: 0, needless: 0, needlessByTable: 0 });

/** Equal numbers and padded texts can be written in several ways, and which of them a `distinct` keeps is left open. */
function canonical(cell) {
  // So can texts of `citext`.
  if (/^[iİk\u212Aé]\d?$/i.test(cell)) return cell.normalize('NFKD').toLowerCase().replace(/\p{M}/gu, '');
  const isNumberOrPadded = cell?.includes('.') || cell?.startsWith('k');
  return isNumberOrPadded ? cell.replace(/\.?0*$| +$/, '') : cell;
}

/** A query's rows as one text, in an order of our own. Undefined if the query fails. */
async function resultOf(client, query) {
  const asText = { ...query, rowMode: 'array', types: { getTypeParser: () => String } };
  const result = await client.query(asText).catch(() => undefined);
  return result?.rows
    .map((row) => JSON.stringify(row.map(canonical)))
    .sort()
    .join();
}

async function randomPages(random, sql, lookups, client, analyser) {
  async function pageOf(query, result, maxBytes) {
    const { depends } = await analyser.fit(
      analyser.analyse({ ...query, searchPath: SEARCH_PATH }).depends,
      maxBytes,
    );
    return { query, result, depends: JSON.parse(JSON.stringify(depends)) };
  }

  const pages = [];
  while (pages.length < QUERIES) {
    const query = { ...sql.query(), name: randomUUID() };
    const result = await resultOf(client, query);
    // Some queries are not valid SQL, and most of those that give no rows never will.
    if (result === undefined || (result === '' && random.chance(0.7))) continue;
    // A small ticket makes some dependencies widen.
    pages.push(await pageOf(query, result, random.chance(0.05) ? 150 : 1500));
  }
  for (const lookup of lookups) {
    const query = { ...lookup.query, name: randomUUID() };
    pages.push(await pageOf(query, await resultOf(client, query), 1500));
  }
  return pages;
}

async function trySchema(number, { database, client, reader }, counts) {
  const attempt = (sql) => database.pool.query(sql).then(Boolean, () => false);
  const random = seeded(SEED * 1_000_003 + number);
  const sql = randomSql(random, FAMILIES[number % FAMILIES.length], reader);
  // Once for each family is enough. In a long run, their writes would skew the figures.
  const lookups = number < FAMILIES.length ? sql.lookups : [];
  await database.pool.query(
    `drop schema if exists public, front cascade; create schema public; create schema front;
     grant usage on schema public, front to public; ${sql.tables.includes('citext') ? 'create extension citext;' : ''} ${sql.tables}`,
  );
  await sql.define(attempt);
  const pubsub = createPubSub({ name: `test-${randomUUID()}`, database: database.pool, tables: sql.watched });
  try {
    const { analyser, renders } = await trackedPages(pubsub);
    const pages = await randomPages(random, sql, lookups, client, analyser);
    // Each page has a twin that depends on whole tables, to measure how many renders the narrowing saves.
    const byName = Object.fromEntries(
      pages.flatMap(({ depends }, index) => [
        [index, depends],
        [`${index} by table`, depends.map(({ channel }) => ({ channel }))],
      ]),
    );

    for (let round = 0; round < ROUNDS; round++) {
      // Parents are looked up after all of a round's transactions, and may have moved or gone by then.
      const transaction = () => random.some(1, random.chance(0.2) ? 3 : 1, sql.write).join('; ');
      const writes = random.some(1, random.chance(0.5) ? 4 : 1, transaction);
      if (lookups[round]) writes.unshift(lookups[round].write);
      const told = await renders(byName, async () => {
        for (const write of writes) await attempt(write);
      });
      const results = await Promise.all(pages.map(({ query }) => resultOf(client, query)));

      for (const [index, page] of pages.entries()) {
        const result = results[index];
        if (result === undefined) continue;
        const changed = result !== page.result;
        const rendered = told.includes(`${index}`);
        if (changed && !rendered) {
          const details = JSON.stringify({ ...page, now: result, writes }, null, 1);
          expect.fail(`A page was left stale:\n${details}\n${sql.tables}`);
        }
        page.result = result;
        // Lookups narrow perfectly, and would flatter the figures.
        if (page.query.isLookup) continue;
        for (const count of page.query.isOrdinary ? [counts.all, counts.ordinary] : [counts.all]) {
          count.cases++;
          if (changed) count.changed++;
          else if (rendered) count.needless++;
          if (!changed && told.includes(`${index} by table`)) count.needlessByTable++;
        }
      }
    }
  } finally {
    await pubsub.close();
  }
}

/** Takes schemas from `untried` until there is none left. A failure empties it, so that the other database stops too. */
async function trySchemas(untried, database, counts) {
  const reader = `reader_${randomUUID().slice(0, 8)}`;
  await database.pool.query(`create role ${reader}`);
  const client = new pg.Client({
    connectionString: database.url,
    options: `-c role=${reader} -c search_path=${SEARCH_PATH} -c jit=off -c statement_timeout=2000`,
    pipeline: true,
  });
  await client.connect();
  try {
    while (untried.length > 0) {
      await trySchema(untried.shift(), { database, client, reader }, counts);
      await client.query('deallocate all');
    }
  } finally {
    untried.length = 0;
    await client.end();
  }
}

test(
  'whenever a query’s result changes, its page is told to render',
  { timeout: 60_000 + CASES * 50 },
  async () => {
    vi.spyOn(console, 'warn').mockImplementation(() => {});
    const errors = vi.spyOn(console, 'error');
    const counts = { all: noCases(), ordinary: noCases() };
    const untried = Array.from({ length: SCHEMAS }, (_, number) => number);
    const runs = databases.map((database) => trySchemas(untried, database, counts));
    // Both must have stopped before a failure is reported and their databases close.
    await Promise.allSettled(runs);
    await Promise.all(runs);
    expect(errors.mock.calls.flat().filter((line) => line.includes('A fault in Tidings'))).toEqual([]);

    const percent = (count, of) => `${((100 * count) / of).toFixed(1)}%`;
    for (const [name, { cases, changed, needless, needlessByTable }] of Object.entries(counts)) {
      process.stdout.write(
        `Seed ${SEED}, ${name} queries: ${cases} cases, ${changed} changed results, none missed. ${needless} needless renders: ` +
          `${percent(needless, needless + changed)} of renders, and ${percent(needless, cases - changed)} of unchanged results ` +
          `(${percent(needlessByTable, cases - changed)} with whole tables).\n`,
      );
    }
    const { all, ordinary } = counts;
    expect(all.changed).toBeGreaterThan(all.cases / 40);
    expect(all.needless).toBeLessThan(all.needlessByTable * 0.75);
    expect(ordinary.needless).toBeLessThan(ordinary.needlessByTable * 0.5);
  },
);
