import { Link } from '@/components/ui/link';
import { redirect } from 'next/navigation';
import { CredentialsForm } from '../components/credentials-form';
import { GuestButton } from '../components/guest-button';
import { Card } from '@/components/ui/card';
import { PageHeading } from '@/components/ui/page-heading';
import { nextPath } from '../inputs';
import { getViewer } from '../viewer';

export const metadata = { title: 'Sign in' };

export default async function SignInPage({ searchParams }: { searchParams: Promise<{ next?: unknown }> }) {
  const next = nextPath.parse((await searchParams).next);
  const viewer = await getViewer();
  if (viewer && !viewer.isAnonymous) redirect(next);
  return (
    <div className="mx-auto max-w-sm">
      <PageHeading title="Sign in" description={viewer && 'What you wrote as a guest comes with you.'} />
      {!viewer && (
        <Card className="mb-4 grid gap-3">
          <GuestButton next={next} variant="primary" className="w-full">
            Continue as a guest
          </GuestButton>
          <p className="text-center text-sm text-muted">
            No email needed. Sign up later and keep your posts.
          </p>
        </Card>
      )}
      <CredentialsForm next={next} />
      <p className="mt-4 text-center text-sm">
        New here?{' '}
        <Link className="link" href={{ pathname: '/account/sign-up', query: { next } }}>
          Create an account
        </Link>
      </p>
    </div>
  );
}
