import { unstable_rethrow } from 'next/navigation';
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
  try {
    const result = await action(null, form);
    return result.ok ? result : { ...result, values: undefined };
  } catch (error) {
    unstable_rethrow(error);
    return {
      ok: false,
      error: 'The server could not be reached. Your text is still here: try again shortly.',
    };
  }
}
