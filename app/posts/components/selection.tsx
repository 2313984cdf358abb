'use client';

import { createContext, use, useRef, useState } from 'react';
import type { Status } from '../resource';
import { listPostIds } from '../status-actions';
import { submit } from '@/components/forms/submit';

interface Chosen {
  ids: ReadonlySet<string>;
  /** "Select all" was chosen, and no row has been unticked since. */
  isAll?: boolean;
  /** The ids for "Select all" have not arrived. */
  isLoading?: boolean;
  error?: string;
}

const NONE: Chosen = { ids: new Set() };

/** The posts that are ticked, on every page of a list. */
export function useSelection(status: Status) {
  const [chosen, setChosen] = useState(NONE);
  const untickedWhileLoading = useRef(new Set<string>());

  async function selectAll(idsOnPage: string[]) {
    untickedWhileLoading.current.clear();
    setChosen({ ids: new Set(idsOnPage), isAll: true, isLoading: true });
    const form = new FormData();
    form.set('status', status);
    const result = await submit(listPostIds, form);
    const ids = new Set(result.ok ? result.value.filter((id) => !untickedWhileLoading.current.has(id)) : []);
    setChosen((last) => {
      if (!last.isLoading) return last;
      return result.ok ? { ids, isAll: last.isAll } : { ids, error: result.error };
    });
  }

  function tick(id: string, isTicked: boolean) {
    if (isTicked) untickedWhileLoading.current.delete(id);
    else untickedWhileLoading.current.add(id);
    setChosen(({ ids, isAll, isLoading }) => ({
      ids: new Set(isTicked ? [...ids, id] : [...ids].filter((other) => other !== id)),
      isAll: isAll && isTicked,
      isLoading,
    }));
  }

  return { ...chosen, tick, selectAll, clear: () => setChosen(NONE) };
}

export const SelectionContext = createContext<ReturnType<typeof useSelection> | null>(null);

/** A row's checkbox. It shows only in a list that has a selection. */
export function RowTick({ id, title }: { id: string; title: string }) {
  const selection = use(SelectionContext);
  if (!selection) return null;
  return (
    <input
      type="checkbox"
      name="ids"
      value={id}
      checked={selection.ids.has(id)}
      onChange={(event) => selection.tick(id, event.target.checked)}
      aria-label={`Select ${title}`}
      className="mt-1 size-5 shrink-0"
    />
  );
}
