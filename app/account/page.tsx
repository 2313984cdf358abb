import { LeaveForms } from './components/leave-forms';
import { RenameForm } from './components/rename-form';
import { ButtonLink } from '@/components/ui/button';
import { Card } from '@/components/ui/card';
import { PageHeading } from '@/components/ui/page-heading';
import { viewerOrSignIn } from './viewer';

export const metadata = { title: 'Your account' };

export default async function AccountPage() {
  const { name, email, isAnonymous } = await viewerOrSignIn('/account');
  return (
    <div className="mx-auto max-w-xl wrap-anywhere">
      <PageHeading
        title="Your account"
        description={isAnonymous ? 'You are a guest.' : `Signed in as ${email}.`}
      />
      <div className="grid gap-4">
        {isAnonymous && (
          <Card>
            <h2 className="font-semibold">Keep your posts</h2>
            <p className="mt-1 mb-4 text-sm text-muted">
              A guest exists in this browser alone. Add an email and a password to sign in anywhere.
            </p>
            <div className="flex gap-2">
              <ButtonLink variant="primary" href="/account/sign-up">
                Create an account
              </ButtonLink>
              <ButtonLink href="/account/sign-in">Sign in</ButtonLink>
            </div>
          </Card>
        )}
        <RenameForm name={name} />
        <LeaveForms guest={isAnonymous} />
      </div>
    </div>
  );
}
