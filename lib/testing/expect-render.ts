// Assertions about live pages and queries that need no Next.js, relay or browser. They match the changes in the log
// against a page's dependencies with the code that a relay uses, so the answer is the one that a relay would give.
import { AssertionError } from 'node:assert';
import { byTransaction } from '../backend/log/entry.ts';
import { insidesOf } from '../next/create-pubsub.ts';
import type { PubSub } from '../next/pubsub.ts';
import { describeChange } from '../backend/triggers/change.ts';
import {
  type Dependencies,
  type Dependency,
  pageDependencies,
} from '../backend/dependencies/dependencies.ts';
import { type Dependent, Dependents } from '../backend/dependencies/dependents.ts';
import { readChanges } from '../backend/dependencies/read-changes.ts';
import { SeenQueries } from '../backend/scopes/seen-queries.ts';

/** The dependencies that a live page names. */
const named = (pubsub: PubSub, given: Dependencies | undefined) => async () => {
  const { tables, analyser } = insidesOf(pubsub);
  if (given) await analyser.ready();
  return pageDependencies(await tables.ready(), given, 'The expectation', analyser);
};

/** The dependencies of whatever `load` reads through tracked clients. */
const readBy = (pubsub: PubSub, load: () => unknown) => async () => {
  const { analyser, handling } = insidesOf(pubsub);
  await analyser.ready();
  const queries = new SeenQueries(analyser);
  const outcome = await handling
    .run({ listener: queries.listener }, async () => load())
    .then(
      () => undefined,
      // A procedure that throws NOT_FOUND depends on the row that it did not find.
      (error: unknown) => ({ cause: error }),
    );
  const depends = queries.reads().flatMap((reads) => reads.depends);
  if (depends.length > 0) return depends;
  throw new Error('The route or procedure read no table through a tracked client.', outcome);
};

/** Describes each change that `act` committed and that would make a ticket with these dependencies stale. */
async function causesOf(
  pubsub: PubSub,
  findDependencies: () => Promise<Dependency[]>,
  act: () => unknown,
): Promise<string[]> {
  const { start, store, tables, poller, diagnostics } = insidesOf(pubsub);
  start();
  // The test may have created its tables a moment ago, and they need their triggers before `act` writes to them.
  await tables.checkNow();
  const depends = await findDependencies();
  const { head: before } = await poller.sequence();
  await act();
  // If `act` was a migration, only a check of the catalog logs it.
  await tables.checkNow();
  const { head } = await poller.sequence();

  const page = new Dependents<Dependent>();
  page.add({ channel: '', depends });
  const changes = await readChanges(store, page.channels, before, head);
  const parents = await page.lookUp(changes, { store, diagnostics, sequence: () => poller.sequence() });
  const hits = byTransaction(changes).flatMap((entries) => [...page.hits(entries, parents)]);
  return hits.map(({ entry, change }) => describeChange(entry.channel, change));
}

/**
 * Runs `act`, and fails unless it makes a live page with these dependencies render again. Undefined stands for
 * every watched table. Resolves to the causes, such as `UPDATE on public.invoices (id 7)`.
 * @example await expectRender(pubsub, { invoices: { id: 7 } }, () => pay(7));
 */
export async function expectRender(
  pubsub: PubSub,
  dependencies: Dependencies | undefined,
  act: () => unknown,
): Promise<string[]> {
  const causes = await causesOf(pubsub, named(pubsub, dependencies), act);
  if (causes.length > 0) return causes;
  throw new AssertionError({ message: 'Expected a render, and nothing that the page depends on changed.' });
}

/**
 * Runs `act`, and fails if it makes a live page with these dependencies render again.
 * @example await expectNoRender(pubsub, { invoices: { id: 7 } }, () => pay(8));
 */
export async function expectNoRender(
  pubsub: PubSub,
  dependencies: Dependencies | undefined,
  act: () => unknown,
): Promise<void> {
  const causes = await causesOf(pubsub, named(pubsub, dependencies), act);
  if (causes.length > 0)
    throw new AssertionError({ message: `Expected no render, and saw ${causes.join('; ')}.` });
}

/**
 * Runs `load`, which calls a route or a procedure, and then `act`. Fails unless `act` changes something that `load` read,
 * so that a live query would fetch again. Resolves to the causes.
 * @example await expectRefetch(pubsub, () => caller.tasks.list({ team: 1 }), () => addTask({ team: 1 }));
 */
export async function expectRefetch(
  pubsub: PubSub,
  load: () => unknown,
  act: () => unknown,
): Promise<string[]> {
  const causes = await causesOf(pubsub, readBy(pubsub, load), act);
  if (causes.length > 0) return causes;
  throw new AssertionError({ message: 'Expected a refetch, and nothing that the query read changed.' });
}

/**
 * The opposite of `expectRefetch`.
 * @example await expectNoRefetch(pubsub, () => GET(new Request(tasksOfTeam1)), () => addTask({ team: 2 }));
 */
export async function expectNoRefetch(
  pubsub: PubSub,
  load: () => unknown,
  act: () => unknown,
): Promise<void> {
  const causes = await causesOf(pubsub, readBy(pubsub, load), act);
  if (causes.length > 0)
    throw new AssertionError({ message: `Expected no refetch, and saw ${causes.join('; ')}.` });
}
