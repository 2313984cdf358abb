// Assertions about live pages that need no Next.js, relay or browser. They match the changes in the log against a page's
// dependencies with the code that a relay uses, so the answer is the one that a relay would give.
import { AssertionError } from 'node:assert';
import { byTransaction } from '../backend/log/entry.ts';
import { insidesOf } from '../next/create-pubsub.ts';
import type { PubSub } from '../next/pubsub.ts';
import { describeChange } from '../backend/triggers/change.ts';
import { type Dependencies, pageDependencies } from '../backend/dependencies/dependencies.ts';
import { type Dependent, Dependents } from '../backend/dependencies/dependents.ts';
import { readChanges } from '../backend/dependencies/read-changes.ts';
import { QueryAnalyser } from '../backend/queries/analyser.ts';

/** Describes each change that `act` committed and that would make a live page with these dependencies render again. */
async function causesOf(
  pubsub: PubSub,
  given: Dependencies | undefined,
  act: () => unknown,
): Promise<string[]> {
  const { start, store, tables, poller, diagnostics } = insidesOf(pubsub);
  start();
  // The test may have created its tables a moment ago, and they need their triggers before `act` writes to them.
  await tables.checkNow();
  const map = await tables.ready();
  const analyser = new QueryAnalyser({ store, tables, diagnostics });
  if (given) await analyser.ready();
  const depends = pageDependencies(map, given, 'The expectation', analyser);
  const { head: before } = await poller.sequence();
  await act();
  // If `act` was a migration, only a check of the catalog logs it.
  await tables.checkNow();
  const { head } = await poller.sequence();

  const page = new Dependents<Dependent>();
  page.add({ channel: '', depends });
  const changes = await readChanges(store, page.channels, before, head);
  const parents = await page.lookUp(changes, { store, sequence: () => poller.sequence() });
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
  const causes = await causesOf(pubsub, dependencies, act);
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
  const causes = await causesOf(pubsub, dependencies, act);
  if (causes.length > 0)
    throw new AssertionError({ message: `Expected no render, and saw ${causes.join('; ')}.` });
}
