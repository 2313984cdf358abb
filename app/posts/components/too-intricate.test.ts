import { expect, test } from 'vitest';
import { tooIntricate } from './too-intricate';

test.each([
  ['prose', 'Some **bold** and _slanted_ words, with a [link](/posts).\n\n'.repeat(330)],
  ['a long list of links', '- [a page](/posts)\n'.repeat(400)],
  ['a glossary', '* **Term**: see [doc](/posts)\n'.repeat(660)],
  [
    'a numbered glossary',
    Array.from({ length: 500 }, (_, n) => `${n}. **Term**: see [doc](/posts)`).join('\n'),
  ],
  ['a table of links', `| a | b |\n| - | - |\n${'| **Term** | [doc](/posts) |\n'.repeat(600)}`],
  ['a long table', '| a | b | c | d |\n'.repeat(1000)],
  ['a nested quotation', '> > > - 1. deep'],
])('%s is rendered as Markdown', (_name, text) => {
  expect(tooIntricate(text)).toBe(false);
});

test.each([
  ['asterisks', `${'*'.repeat(9999)}a${'*'.repeat(9999)}`],
  ['asterisks on lines that start no list', `a\n${`2. ${'*'.repeat(90)}a\n`.repeat(200)}`],
  ['brackets', ']'.repeat(20_000)],
  ['quotations', '>'.repeat(20_000)],
  ['lists', '1. '.repeat(6000)],
  ['table cells', `${'|a'.repeat(2000)}\n${'|-'.repeat(2000)}\n${'a\n'.repeat(200)}`],
])('thousands of nested %s are kept from the parser', (_name, text) => {
  expect(tooIntricate(text)).toBe(true);
});
