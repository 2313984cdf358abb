import { FileText, MessageSquare } from 'lucide-react';
import { Link } from '@/components/ui/link';
import type { ReactNode } from 'react';
import { Card } from '@/components/ui/card';
import { counted } from '@/components/ui/counted';
import { PageHeading } from '@/components/ui/page-heading';
import { RecentTime } from '@/components/ui/recent-time';
import { pubsub } from '../pubsub';
import { Activity } from './activity';
import { activityByDay, mostDiscussed, recentActivity, totals } from './queries';
import { DEFAULT_SPAN, spanOf } from './spans';

export const metadata = { title: 'Dashboard' };

/** No other program can connect to the embedded database. */
const invitation = () =>
  process.env.DATABASE_URL
    ? 'Write a comment in another tab, or a row in psql, and watch.'
    : 'Write a comment in another tab, and watch.';

function Panel({ title, children }: { title: string; children: ReactNode }) {
  return (
    <Card role="region" aria-label={title} className="min-w-0">
      <h2 className="mb-3 font-semibold">{title}</h2>
      {children}
    </Card>
  );
}

function PostLink({ id, title }: { id: string; title: string }) {
  return (
    <Link href={`/posts/${id}`} className="link wrap-anywhere">
      <bdi>{title}</bdi>
    </Link>
  );
}

async function Dashboard({ searchParams }: { searchParams: Promise<{ days?: string }> }) {
  const span = spanOf((await searchParams).days) ?? DEFAULT_SPAN;
  const [counts, days, discussed, recent] = await Promise.all([
    totals(),
    activityByDay(span),
    mostDiscussed(),
    recentActivity(),
  ]);
  const figures = {
    'Published posts': counts.posts,
    Comments: counts.comments,
    Writers: counts.writers,
    'New today (UTC)': counts.today,
  };
  return (
    <>
      <PageHeading
        title="Dashboard"
        description={`Plain SQL in a Server Component, and a chart that the browser fetches. ${invitation()}`}
      />
      <dl className="mb-4 grid grid-cols-2 gap-4 lg:grid-cols-4">
        {Object.entries(figures).map(([label, figure]) => (
          <Card key={label}>
            <dt className="text-sm text-muted">{label}</dt>
            <dd className="mt-1 font-serif text-2xl font-semibold tabular-nums wrap-anywhere sm:text-4xl">
              {figure.toLocaleString('en')}
            </dd>
          </Card>
        ))}
      </dl>
      <div className="grid gap-4 md:grid-cols-2">
        <Activity first={{ span, days }} />
        <Panel title="Most discussed">
          {discussed.length === 0 && <p className="text-sm text-muted">No post has a comment yet.</p>}
          <ol className="divide-y divide-line text-sm">
            {discussed.map((post) => (
              <li key={post.id} className="flex items-baseline justify-between gap-4 py-2.5">
                <PostLink {...post} />
                <span className="shrink-0 text-muted tabular-nums">{counted(post.comments, 'comment')}</span>
              </li>
            ))}
          </ol>
        </Panel>
        <Panel title="Recent activity">
          {recent.length === 0 && <p className="text-sm text-muted">Nothing has been published yet.</p>}
          <ol className="divide-y divide-line text-sm">
            {recent.map(({ kind, id, postId, title, author, at }) => {
              const Icon = kind === 'post' ? FileText : MessageSquare;
              return (
                <li key={id} className="flex gap-3 py-2.5">
                  <Icon aria-hidden className="mt-0.5 size-4 shrink-0 text-muted" />
                  <div className="grid min-w-0">
                    <p className="wrap-anywhere">
                      <bdi className="font-medium">{author ?? 'Tidings'}</bdi>{' '}
                      {kind === 'post' ? 'published' : 'commented on'} <PostLink id={postId} title={title} />
                    </p>
                    <RecentTime date={new Date(at)} />
                  </div>
                </li>
              );
            })}
          </ol>
        </Panel>
      </div>
    </>
  );
}

export default pubsub.livePage(Dashboard);
