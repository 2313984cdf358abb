import { unstable_rethrow } from 'next/navigation';
import { z } from 'zod';
import { type Failure, type FormAction, Refusal } from '@/components/forms/result';

/** Makes a server action that validates its form, and answers every failure with a message. */
export function formAction<Input, Value>(
  schema: z.ZodType<Input>,
  run: (input: Input) => Promise<Value>,
): FormAction<Value> {
  return async (_last, form) => {
    if (!(form instanceof FormData)) return { ok: false, error: 'This action takes a form.' };
    try {
      return {
        ok: true,
        value: await run(schema.parse({ ...Object.fromEntries(form), ids: form.getAll('ids') })),
      };
    } catch (error) {
      unstable_rethrow(error);
      return { ...explain(error), values: typedInto(form) };
    }
  };
}

function explain(error: unknown): Failure {
  if (error instanceof Refusal) {
    return { ok: false, error: error.message, fields: error.field ? { [error.field]: error.message } : {} };
  }
  if (error instanceof z.ZodError) {
    // Reversed, so that a field's first problem is the one that stays.
    const fields = Object.fromEntries(
      error.issues.toReversed().map(({ path, message }) => [path[0], message]),
    );
    return { ok: false, error: Object.values(fields).join(' '), fields };
  }
  console.error(error);
  return {
    ok: false,
    isOutage: true,
    error: 'The server could not complete that. Its database may be down. It is safe to try again.',
  };
}

function typedInto(form: FormData) {
  const texts = [...form].filter((entry): entry is [string, string] => typeof entry[1] === 'string');
  return Object.fromEntries(texts.filter(([name]) => name !== 'password' && !name.startsWith('$ACTION')));
}
