'use client';

import { useMutation, type UseMutationOptions, type UseMutationResult } from '@tanstack/react-query';
import type { Row } from '../core/identity.ts';
import type { Live, LiveChannel } from '../core/live.ts';
import { mutate } from '../page/mutate.ts';
import { asRendered } from '../page/record-view.ts';
import { useRecords } from './use-records.ts';
import { checkLive } from './shapes.ts';

export interface LiveMutationOptions<View, Input, Reply> extends Pick<
  UseMutationOptions<Reply, Error, Input>,
  'onSuccess' | 'onError' | 'onSettled' | 'mutationKey'
> {
  /** The fields to show at once. It runs once for each call, on the record as it is shown then. */
  optimistic?(record: View, input: Input): Partial<View>;
}

/**
 * TanStack's mutation for a server action on a live record. The edit lies over the confirmed state, so other
 * people's changes show meanwhile. If the action throws or gives `{ ok: false }`, it is undone and `error` is set.
 */
export function useLiveMutation<Given extends LiveChannel, Input = void, Reply = unknown>(
  record: Given | null | undefined,
  action: (input: Input) => Reply | Promise<Reply>,
  { optimistic, ...options }: LiveMutationOptions<Given, Input, Reply> = {},
): UseMutationResult<Reply, Error, Input> {
  const all = useRecords('useLiveMutation');
  checkLive('useLiveMutation', record, 'record');
  return useMutation({
    ...options,
    // Paused while offline, an edit would look saved; tried again, it might be made twice.
    networkMode: 'always',
    retry: false,
    mutationFn: async (input: Input) => {
      if (!record) throw new Error('There is no record to change.');
      const patch = optimistic && ((shown: Row) => optimistic(shown as Given, input) as Row);
      return mutate(all, asRendered(record as Live<Row>), () => action(input), patch);
    },
  });
}
