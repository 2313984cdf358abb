'use client';

import { useMutation, type UseMutationOptions, type UseMutationResult } from '@tanstack/react-query';
import type { Row } from '../../shared/resources/identity.ts';
import type { Live, LiveChannel, LiveList } from '../../shared/resources/live.ts';
import type { Edit } from '../records/edit.ts';
import { listEdits, mutate, recordEdits } from '../records/mutate.ts';
import { asRendered } from '../records/record-view.ts';
import { checkLive, isRecord } from './shapes.ts';
import { useRecords } from './use-records.ts';

export interface LiveMutationOptions<View, Input, Reply> extends Pick<
  UseMutationOptions<Reply, Error, Input>,
  'onSuccess' | 'onError' | 'onSettled' | 'mutationKey'
> {
  /** The fields to show at once, or null to delete. It runs once for each call, on the record as it is shown then. */
  optimistic?(record: View, input: Input): Partial<View> | null;
}

export interface ListMutationOptions<View, Input, Reply> extends Omit<
  LiveMutationOptions<View, Input, Reply>,
  'optimistic'
> {
  /** The list as it should be: with items added, changed or left out. A new item needs a key, which may be a stand-in. */
  optimistic?(items: View[], input: Input): View[];
}

/** Matches a list and nothing more, so that a record with a field named `items` gets the record's overload. */
type OnlyList<Given> = keyof Given extends keyof LiveList<unknown> ? Given : never;

/**
 * TanStack's mutation for a server action on a live record or list. The edit lies over the confirmed state in every
 * hook of the tab, so other people's changes show meanwhile. If the action throws or gives `{ ok: false }`, it is
 * undone and `error` is set.
 * @example const rename = useLiveMutation(post, renamePost, { optimistic: (_, title) => ({ title }) });
 */
export function useLiveMutation<List extends LiveList<unknown>, Input = void, Reply = unknown>(
  list: (List & OnlyList<List>) | null | undefined,
  action: (input: Input) => Reply | Promise<Reply>,
  options?: ListMutationOptions<List['items'][number], Input, Reply>,
): UseMutationResult<Reply, Error, Input>;
export function useLiveMutation<Given extends LiveChannel, Input = void, Reply = unknown>(
  record: Given | null | undefined,
  action: (input: Input) => Reply | Promise<Reply>,
  options?: LiveMutationOptions<Given, Input, Reply>,
): UseMutationResult<Reply, Error, Input>;
export function useLiveMutation(
  live: LiveChannel | null | undefined,
  action: (input: unknown) => unknown,
  {
    optimistic,
    ...options
  }: Omit<LiveMutationOptions<never, unknown, unknown>, 'optimistic'> & {
    optimistic?(shown: never, input: unknown): unknown;
  } = {},
) {
  const tabRecords = useRecords('useLiveMutation');
  const looksLikeList = live && 'items' in live && !isRecord(live);
  checkLive('useLiveMutation', live, looksLikeList ? 'list' : 'record');
  return useMutation({
    ...options,
    // By default TanStack pauses a mutation while offline, and the viewer would take it for saved. An app may also have
    // turned retries on, which could make the change twice.
    networkMode: 'always',
    retry: false,
    mutationFn: async (input: unknown) => {
      if (!live) throw new Error('There is no record to change.');
      const change = (shown: unknown) => optimistic!(shown as never, input) as never;
      const props = isRecord(live) ? asRendered(live) : (live as LiveList<Row>);
      let edits: Edit[] = [];
      if (optimistic) {
        edits = isRecord(live)
          ? recordEdits(tabRecords, props as Live<Row>, change)
          : listEdits(tabRecords, props as LiveList<Row>, change);
      }
      return mutate(tabRecords, props, () => action(input), edits);
    },
  });
}
