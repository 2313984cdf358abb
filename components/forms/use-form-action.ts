import { type InputEvent, type SubmitEvent, useActionState, useRef, useState } from 'react';
import { checksumOf } from './request-key';
import type { FormAction, Result } from './result';
import { submit } from './submit';
import { useRequest } from './use-request';

export interface FormOptions {
  /** Called as the form is sent. */
  onSend?: () => void;
  /** Called when the action has succeeded, also if it redirects. */
  onSuccess?: () => void;
  /** What the form is about. Its messages go when this changes. */
  subject?: string;
}

const NOT_SENT = 'That was not sent, since the one before was still on its way. Send it again.';

/**
 * Connects a form to an action: spread `props` on the form. Without JavaScript the browser posts it.
 * With JavaScript it is sent from here, because React's own submission resets the fields even after a
 * refusal, and replaces the page with an error when the server is unreachable.
 */
export function useFormAction<Value>(
  action: FormAction<Value>,
  { onSend, onSuccess, subject }: FormOptions = {},
) {
  const [posted, post] = useActionState(action, null);
  const { send, result, setResult, isBusy, isDoubleClick } = useRequest({ initial: posted, subject });
  const [wasNotSent, setNotSent] = useState(false);
  const lastSent = useRef<number>(undefined);

  function onSubmit(event: SubmitEvent<HTMLFormElement>) {
    event.preventDefault();
    if (isDoubleClick) return;
    const element = event.currentTarget;
    const form = new FormData(element, event.nativeEvent.submitter);
    const checksum = checksumOf(form);
    setNotSent(isBusy && checksum !== lastSent.current);
    if (isBusy) return;
    lastSent.current = checksum;
    onSend?.();
    send(async () => {
      const answer = await submit(action, form).catch((redirection: unknown) => {
        onSuccess?.();
        throw redirection;
      });
      if (answer.ok) onSuccess?.();
      else focusFirst(element, answer.fields);
      return answer;
    });
  }

  function onInput(event: InputEvent<HTMLFormElement>) {
    setNotSent(false);
    setResult((last) => afterEditOf((event.target as HTMLInputElement).name, last));
  }

  const failure = result?.ok === false ? result : undefined;
  return {
    props: { action: post, onSubmit, onInput, noValidate: true, 'aria-busy': isBusy },
    pending: isBusy,
    /** The last result, if it was a success. */
    success: result?.ok ? result : undefined,
    /** Messages by field name. */
    errors: failure?.fields ?? {},
    /** What was typed into a form that was posted without JavaScript and refused. */
    values: failure?.values ?? {},
    /** The failure's message, unless one of the named fields is showing it. */
    errorBeside(...fields: string[]) {
      if (wasNotSent) return NOT_SENT;
      return fields.some((name) => failure?.fields?.[name]) ? undefined : failure?.error;
    },
    reset: () => setResult(null),
  };
}

/** What is still true of a result once a field has been edited: an outage, and what it says of other fields. */
function afterEditOf<Value>(name: string, result: Result<Value> | null): Result<Value> | null {
  if (!result || result.ok) return null;
  if (result.isOutage) return result;
  const others = Object.entries(result.fields ?? {}).filter(([other]) => other !== name);
  if (others.length === 0) return null;
  return { ...result, fields: Object.fromEntries(others), error: others.map(([, text]) => text).join(' ') };
}

/** On a phone the refused field may be a screen away from the button that was pressed. */
function focusFirst(form: HTMLFormElement, refused: Record<string, string> = {}) {
  const fields = form.querySelectorAll<HTMLInputElement | HTMLTextAreaElement>('input, textarea');
  [...fields].find(({ name }) => refused[name])?.focus();
}
