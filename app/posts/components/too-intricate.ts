const count = (text: string, pattern: RegExp) => text.match(pattern)?.length ?? 0;

/** Twenty quotes or lists, one inside another, opened on a single line. */
const deepNesting = /^[ \t]*(?:>[ \t]*|(?:[-+*]|\d{1,9}[.)]|\[\^[^\]\n]{1,999}\]:)[ \t]+){20}/m;

/**
 * The Markdown parser's time grows with the square of the marks in a block: 20,000 asterisks would hold the
 * server for many seconds. This estimates that work in one pass. Ordinary writing is far below the budget.
 */
export function tooIntricate(text: string) {
  let work = 0;
  for (const block of text.split(/\n[ \t]*\n/)) {
    const lines = block.split('\n');
    const columns = Math.max(...lines.map((line) => count(line, /\|/g)));
    work += count(block, /[*_~[\]]/g) ** 2 + columns * lines.length * 100;
  }
  return work > 1_500_000 || deepNesting.test(text);
}
