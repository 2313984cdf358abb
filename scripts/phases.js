import { inBackground } from './programs.js';

const began = performance.now();
const phases = [];

const seconds = (ms) => `${Math.round(ms / 1000)} s`.padStart(7);

/** Times one step of this process. */
export async function timed(name, step) {
  const start = performance.now();
  await step();
  phases.push({ name, start, end: performance.now(), passed: true });
}

/** Runs and times a program, and says whether it passed. A `quiet` one prints only if it fails, and then at the end. */
export async function phase(name, command, args, { quiet = false } = {}) {
  const start = performance.now();
  const { passed, printed } = await inBackground(command, args, { keepOutput: quiet });
  phases.push({ name, start, end: performance.now(), passed, printed });
  return passed;
}

/** Prints each phase's time, and ends the process with a failure if any phase failed. Phases overlap, so each has its start. */
export function report() {
  for (const { passed, printed } of phases) if (!passed) process.stderr.write(printed);
  console.log(`\n${'phase'.padEnd(22)}  start   took`);
  for (const { name, start, end, passed } of phases.sort((a, b) => a.start - b.start))
    console.log(
      `${name.padEnd(22)}${seconds(start - began)}${seconds(end - start)}${passed ? '' : '  FAILED'}`,
    );
  console.log(`${'in all'.padEnd(29)}${seconds(performance.now() - began)}`);
  if (phases.some(({ passed }) => !passed)) process.exit(1);
  console.log('All checks passed.');
}
