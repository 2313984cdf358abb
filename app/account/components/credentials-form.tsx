'use client';

import { signIn, signUp } from '../session-actions';
import { useUser } from './current-user';
import { shortestPassword } from '@/components/forms/limits';
import { useFormAction } from '@/components/forms/use-form-action';
import { Button } from '@/components/ui/button';
import { Card } from '@/components/ui/card';
import { Field } from '@/components/ui/field';
import { Notice } from '@/components/ui/notice';
import { storage } from '@/components/unsaved/storage';

export function CredentialsForm({ newAccount, next }: { newAccount?: boolean; next: string }) {
  const guest = useUser();
  const { props, values, errors, errorBeside, pending } = useFormAction(newAccount ? signUp : signIn, {
    onSuccess: () => guest && !newAccount && storage.noteGuestSignedIn(guest.id),
  });
  return (
    <Card>
      <form {...props} className="grid gap-4">
        <input type="hidden" name="next" value={next} />
        {newAccount && (
          <Field
            label="Name"
            name="name"
            required
            autoComplete="name"
            defaultValue={values.name}
            error={errors.name}
          />
        )}
        <Field
          label="Email"
          name="email"
          type="email"
          required
          autoComplete="email"
          defaultValue={values.email}
          error={errors.email}
        />
        <Field
          label="Password"
          name="password"
          type="password"
          required
          autoComplete={newAccount ? 'new-password' : 'current-password'}
          hint={newAccount && `At least ${shortestPassword} characters.`}
          error={errors.password}
        />
        <Notice tone="danger">{errorBeside('name', 'email', 'password')}</Notice>
        <Button variant={newAccount ? 'primary' : 'secondary'} aria-disabled={pending}>
          {newAccount ? 'Create account' : 'Sign in'}
        </Button>
      </form>
    </Card>
  );
}
