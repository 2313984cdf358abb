import { diffWordsWithSpace } from 'diff';
import { useMemo } from 'react';

/** Texts that differ in more words than this are marked whole, since comparing them would hold up typing. */
const MAX_EDITS = 1000;

/** A text, with the words that `other` lacks marked. */
export function Differences({ text = '', other = '' }: { text?: string; other?: string }) {
  const parts = useMemo(
    () =>
      diffWordsWithSpace(other, text, { maxEditLength: MAX_EDITS }) ?? [
        { value: text, added: true, removed: false },
      ],
    [text, other],
  );
  return parts.map(({ value, added, removed }, index) => {
    if (removed) return null;
    if (!added) return value;
    return (
      <mark key={index} className="rounded-sm bg-warning-soft text-ink underline decoration-warning">
        {value}
      </mark>
    );
  });
}
