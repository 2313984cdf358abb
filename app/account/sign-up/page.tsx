import { Link } from '@/components/ui/link';
import { redirect } from 'next/navigation';
import { CredentialsForm } from '../components/credentials-form';
import { PageHeading } from '@/components/ui/page-heading';
import { nextPath } from '../inputs';
import { getViewer } from '../viewer';

export const metadata = { title: 'Create an account' };

export default async function SignUpPage({ searchParams }: { searchParams: Promise<{ next?: unknown }> }) {
  const next = nextPath.parse((await searchParams).next);
  const viewer = await getViewer();
  if (viewer && !viewer.isAnonymous) redirect(next);
  return (
    <div className="mx-auto max-w-sm">
      <PageHeading
        title="Create an account"
        description={viewer && 'What you wrote as a guest stays yours.'}
      />
      <CredentialsForm newAccount next={next} />
      <p className="mt-4 text-center text-sm">
        Already have one?{' '}
        <Link className="link" href={{ pathname: '/account/sign-in', query: { next } }}>
          Sign in
        </Link>
      </p>
    </div>
  );
}
