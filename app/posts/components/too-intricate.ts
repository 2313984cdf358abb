const count = (text: string, pattern: RegExp) => text.match(pattern)?.length ?? 0;

/** Twenty quotes or lists, one inside another, opened on a single line. */
const deepNesting = /^[ \t]*(?:>[ \t]*|(?:[-+*]|\d{1,9}[.)]|\[\^[^\]\n]{1,999}\]:)[ \t]+){20}/m;

/** A line that starts a list item wherever it stands. A number other than 1 does so only within a list. */
const beforeItem = /\n(?= {0,3}(?:[-+*]|1[.)]) \S)/;
const beforeItemInList = /\n(?=(?: {0,5}[-+*]|\d{1,9}[.)]) \S)/;

function isTable([header = '', rule = '']: string[]) {
  const hasEqualCells = count(header, /\|/g) === count(rule, /\|/g);
  return /^\|[^\\]+\|$/.test(header) && /^\|( ?:?-+:? ?\|)+$/.test(rule) && hasEqualCells;
}

/** The parser matches marks within each list item or table row, and never across them. */
function runsOfText(block: string): string[] {
  const lines = block.split('\n');
  if (isTable(lines) && lines.every((line) => line === '' || line.startsWith('|'))) return lines;
  return block.split(/^([-+*]|\d{1,9}[.)]) \S/.test(block) ? beforeItemInList : beforeItem);
}

/**
 * The Markdown parser's time grows with the square of the marks in a run of text: 20,000 asterisks would hold the
 * server for many seconds. This estimates that work in one pass. Ordinary writing is far below the budget.
 */
export function tooIntricate(text: string) {
  let work = 0;
  for (const block of text.split(/\n[ \t]*\n/)) {
    const lines = block.split('\n');
    const columns = Math.max(...lines.map((line) => count(line, /\|/g)));
    work += columns * lines.length * 100;
    for (const run of runsOfText(block)) work += count(run, /[*_~[\]]/g) ** 2;
  }
  return work > 1_500_000 || deepNesting.test(text);
}
