import { limits } from '@/components/forms/limits';

const MARKS = '[\\u0300-\\u036f]*';

/** What was typed into the search box, tidied and cut to its limit. */
export const readSearch = (typed: unknown) =>
  [...(typeof typed === 'string' ? typed : '').replace(/[\s\p{Cc}\p{Cs}]+/gu, ' ').trim()]
    .slice(0, limits.search)
    .join('');

function anyCase(character: string): string {
  if (character === ' ') return '\\s+';
  const forms = /['‘’]/.test(character)
    ? [..."'‘’"]
    : [character, character.toLowerCase(), character.toUpperCase()];
  const codes = [...new Set(forms)]
    .filter((form) => [...form].length === 1)
    .map((form) => form.codePointAt(0)!);
  return `[${codes.map((code) => `\\U${code.toString(16).padStart(8, '0')}`).join('')}]`;
}

/**
 * A regular expression for each word or quoted phrase, which finds it in decomposed text whatever its case and accents.
 * The cases are spelt out, since what PostgreSQL knows of them depends on the database's locale.
 */
export function patternsFor(search: string): string[] {
  const plain = search
    .normalize('NFD')
    .replace(/[\u0300-\u036f]/g, '')
    .replace(/[“”„«»]/g, '"');
  return (plain.match(/"[^"]*"|[^" ]+/g) ?? [])
    .map((term) => term.replaceAll('"', '').trim())
    .filter(Boolean)
    .map((term) => [...term].map(anyCase).join(MARKS));
}
