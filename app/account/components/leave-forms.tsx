'use client';

import { toast } from 'sonner';
import { deleteAccount } from '../actions';
import { signOut } from '../session-actions';
import { ActionForm } from '@/components/forms/action-form';
import { Confirm } from '@/components/forms/confirm';
import { Card } from '@/components/ui/card';
import { useAnyTabHasText } from '@/components/unsaved/guard';
import { unsavedStore } from '@/components/unsaved/unsaved-store';

const GUESTS_LOSS =
  'A guest cannot sign in again, so you will lose your drafts, any unsaved text, and the right to change your posts.';
const WRITERS_LOSS = 'You have unsaved text in this browser. Signing out discards it.';

/** Leaving also clears every tab's unsaved text, which the next person here should not find. */
function afterLeaving() {
  toast.dismiss(); // One may offer to bring back discarded text.
  unsavedStore.signOut();
}

function afterDeleting() {
  afterLeaving();
  toast.success('Your account has been deleted.');
}

export function LeaveForms({ guest }: { guest: boolean }) {
  const anyTabHasText = useAnyTabHasText();
  return (
    <Card className="flex flex-wrap justify-between gap-3">
      <ActionForm action={signOut} onSuccess={afterLeaving} ifFailed="You are still signed in.">
        <Confirm
          label="Sign out"
          variant="secondary"
          askIf={guest ? undefined : anyTabHasText}
          question={guest ? GUESTS_LOSS : WRITERS_LOSS}
          answer="Sign out anyway"
        />
      </ActionForm>
      <ActionForm action={deleteAccount} onSuccess={afterDeleting}>
        <Confirm
          label="Delete account"
          question="Delete your account, with all your posts and comments? That cannot be undone."
          answer="Delete everything"
        />
      </ActionForm>
    </Card>
  );
}
