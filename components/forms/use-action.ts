import type { Result } from './result';
import { useRequest } from './use-request';

const unanswered: Result = {
  ok: false,
  isOutage: true,
  error: 'The server could not complete that, or its answer was lost.',
};

/** Connects a button to a server action, and keeps its refusal for display. The change itself arrives as an event. */
export function useAction<Args extends unknown[]>(
  action: (...args: Args) => Promise<Result<unknown>>,
  subject?: string,
) {
  const { send, result, isBusy } = useRequest<unknown>({ subject });
  return {
    run: (...args: Args) => send(() => action(...args).catch(() => unanswered)),
    pending: isBusy,
    error: result?.ok === false ? result.error : undefined,
  };
}
