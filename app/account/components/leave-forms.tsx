'use client';

import { deleteAccount } from '../actions';
import { signOut } from '../session-actions';
import { unsavedStore } from '@/components/unsaved/unsaved-store';
import { ActionForm } from '@/components/forms/action-form';
import { Confirm } from '@/components/forms/confirm';
import { Button } from '@/components/ui/button';
import { Card } from '@/components/ui/card';

/** Leaving also clears the tab's unsaved text, which the next person here should not find. */
export function LeaveForms({ guest }: { guest: boolean }) {
  return (
    <Card className="flex flex-wrap justify-between gap-3">
      <ActionForm action={signOut} onSuccess={unsavedStore.clear}>
        {guest ? (
          <Confirm
            label="Sign out"
            variant="secondary"
            question="A guest cannot sign in again, so you will lose your drafts and the right to change your posts."
            answer="Sign out anyway"
          />
        ) : (
          <Button>Sign out</Button>
        )}
      </ActionForm>
      <ActionForm action={deleteAccount} onSuccess={unsavedStore.clear}>
        <Confirm
          label="Delete account"
          question="Delete your account, with all your posts and comments? That cannot be undone."
          answer="Delete everything"
        />
      </ActionForm>
    </Card>
  );
}
