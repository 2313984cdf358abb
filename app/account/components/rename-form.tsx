'use client';

import { rename } from '../actions';
import { useFormAction } from '@/components/forms/use-form-action';
import { Button } from '@/components/ui/button';
import { Card } from '@/components/ui/card';
import { Field } from '@/components/ui/field';
import { Notice } from '@/components/ui/notice';

export function RenameForm({ name }: { name: string }) {
  const form = useFormAction(rename);
  return (
    <Card>
      <form {...form.props} className="grid gap-3">
        <Field
          label="Name"
          name="name"
          required
          autoComplete="name"
          defaultValue={form.values.name ?? name}
          hint="Shown on your posts and comments, and to others reading the same post."
          error={form.errors.name}
        />
        <Notice tone="danger">{form.errorBeside('name')}</Notice>
        <Notice tone="success">{form.success && 'Your name is saved.'}</Notice>
        <Button aria-disabled={form.pending} className="justify-self-start">
          Save name
        </Button>
      </form>
    </Card>
  );
}
