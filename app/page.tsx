import { Link } from '@/components/ui/link';
import { GuestButton } from './account/components/guest-button';
import { openSample } from './posts/actions';
import { ActionForm } from '@/components/forms/action-form';
import { Button } from '@/components/ui/button';
import { Card } from '@/components/ui/card';

const steps = [
  [
    'Open a post twice',
    'One click gives you a sample post, as a guest. Open it in a second tab, side by side.',
  ],
  ['Edit it in one tab', 'Change a few words and save. The other tab follows, with no reload.'],
  [
    'Try to break it',
    'Stop the server and start it again: open pages catch up. Delete the post: its readers leave.',
  ],
];

const demos = [
  ['/posts', 'Posts', 'Private drafts, live lists and comments, and who is reading now.'],
  ['/dashboard', 'Dashboard', 'Counts, joins and a chart in plain SQL, live whoever writes.'],
  ['/door', 'Door', 'One shared state, with server-side subscribers reacting to each change.'],
  ['/market', 'Market', 'A stream of trades, summed over a sliding window and charted live.'],
] as const;

export default function HomePage() {
  return (
    <>
      <div className="max-w-2xl py-6 sm:py-12">
        <h1 className="font-serif text-4xl font-semibold tracking-tight text-balance sm:text-6xl">
          Edit in one tab. <span className="block">See it in every other.</span>
        </h1>
        <p className="mt-5 text-lg text-muted">
          Tidings keeps Next.js pages live. An open page ends up showing what was committed, and only what its
          viewer may see.
        </p>
        <div className="mt-7 flex flex-wrap items-start gap-3">
          <ActionForm action={openSample}>
            <Button variant="primary">Try a sample post</Button>
          </ActionForm>
          <GuestButton next="/posts/new">Write your own</GuestButton>
        </div>
      </div>

      <h2 className="mt-6 mb-4 font-serif text-2xl font-semibold">What to try</h2>
      <ol className="grid gap-6 sm:grid-cols-3">
        {steps.map(([title, text], index) => (
          <li key={title} className="flex gap-3">
            <span
              aria-hidden
              className="grid size-7 shrink-0 place-items-center rounded-full bg-accent-soft text-sm font-semibold text-accent"
            >
              {index + 1}
            </span>
            <div>
              <h3 className="font-semibold">{title}</h3>
              <p className="mt-1 text-sm text-muted">{text}</p>
            </div>
          </li>
        ))}
      </ol>

      <h2 className="mt-12 mb-4 font-serif text-2xl font-semibold">In this app</h2>
      <div className="grid gap-4 sm:grid-cols-2 lg:grid-cols-4">
        {demos.map(([href, title, text]) => (
          <Card key={href} className="relative hover:border-accent">
            <h3 className="font-semibold text-accent">
              <Link href={href} className="after:absolute after:inset-0">
                {title}
              </Link>
            </h3>
            <p className="mt-1 text-sm text-muted">{text}</p>
          </Card>
        ))}
      </div>
    </>
  );
}
