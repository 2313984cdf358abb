// Remembers which assumptions about Next.js's internals have proved false, so that each is warned of once and its
// fallback is used from then on. Every live page loads this file. The texts are in assumptions.ts, which is loaded only
// when there is a failure to report.

import { processWide } from '../support/process-wide.ts';
import type { Assumption } from './assumptions.ts';

const failed = processWide('failedAssumptions', () => new Set<Assumption>());

export const hasFailed = (name: Assumption) => failed.has(name);

export function noteFailure(name: Assumption): void {
  if (failed.has(name)) return;
  failed.add(name);
  import('./assumptions.ts').then(
    ({ describeFailure }) => console.warn(`[tidings] ${describeFailure(name)} Run \`tidings doctor\`.`),
    // The texts could not be loaded. The failure is forgotten, so that its next occurrence tries again to warn.
    () => failed.delete(name),
  );
}
