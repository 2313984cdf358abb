import { unstable_rethrow } from 'next/navigation';
import { requestKeyOf } from './request-key';
import type { FormAction, Result } from './result';

/** Next.js turns away a request of 1 MB before any action can explain why. */
const mostBytes = 900_000;

/** The name of the largest field, if the form as a whole is too large to send. */
function oversized(form: FormData) {
  const sizes = [...form].map(([name, value]) => ({ name, bytes: new Blob([value]).size }));
  if (sizes.reduce((sum, { bytes }) => sum + bytes, 0) <= mostBytes) return undefined;
  return sizes.sort((a, b) => b.bytes - a.bytes)[0]?.name;
}

/** Calls an action, and turns a request that fails into a result, so that the form and its text stay. */
export async function submit<Value>(action: FormAction<Value>, form: FormData): Promise<Result<Value>> {
  const name = oversized(form);
  if (name) {
    const error = `This ${name} is too long to send. Shorten it to the limit.`;
    return { ok: false, error, fields: { [name]: error } };
  }
  const { key, settle } = requestKeyOf(form);
  form.set('requestKey', key);
  try {
    const result = await action(null, form);
    if (result.ok || !result.isOutage) settle();
    return result.ok ? result : { ...result, values: undefined };
  } catch (error) {
    if (isRedirection(error)) {
      settle();
      throw error;
    }
    return {
      ok: false,
      isOutage: true,
      error: 'The server could not be reached, or its answer was lost. It is safe to try again.',
    };
  }
}

/** An action that redirects rejects with an error that Next.js must get. */
function isRedirection(error: unknown): boolean {
  try {
    unstable_rethrow(error);
    return false;
  } catch {
    return true;
  }
}
