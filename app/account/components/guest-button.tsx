'use client';

import type { ReactNode } from 'react';
import { continueAsGuest } from '../session-actions';
import { ActionForm } from '@/components/forms/action-form';
import { Button, type Look } from '@/components/ui/button';

/** Signs in as a guest, unless already signed in, and goes on to `next`. */
export function GuestButton({ next, ...button }: Look & { next: string; children: ReactNode }) {
  return (
    <ActionForm action={continueAsGuest} values={{ next }}>
      <Button {...button} />
    </ActionForm>
  );
}
