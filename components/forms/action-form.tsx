'use client';

import type { ReactNode } from 'react';
import type { FormAction } from './result';
import { useFormAction } from './use-form-action';

interface Props {
  action: FormAction;
  /** Sent as hidden fields. */
  values?: Record<string, string>;
  onSuccess?: () => void;
  /** What is still the case when the action has failed, such as "You are still signed in." */
  ifFailed?: string;
  children: ReactNode;
}

/** A form that is only a button, with a place for its refusal. */
export function ActionForm({ action, values = {}, onSuccess, ifFailed, children }: Props) {
  const form = useFormAction(action, { onSuccess });
  const error = form.errorBeside();
  return (
    <form {...form.props} className="aria-busy:cursor-wait aria-busy:opacity-60">
      {Object.entries(values).map(([name, value]) => (
        <input key={name} type="hidden" name={name} value={value} />
      ))}
      {children}
      {error && (
        <p role="alert" className="mt-2 max-w-xs text-sm text-danger">
          {ifFailed} {error}
        </p>
      )}
    </form>
  );
}
