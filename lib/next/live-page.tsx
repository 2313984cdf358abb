/**
 * `pubsub.livePage`: renders the page as it is, with a `FollowPage` beside it that gets the page's ticket.
 *
 * What a page reads is known only once all its components have run, and a part under `Suspense` may be slow. So the
 * ticket is not a prop. `FollowPage` is given a promise of a report, which React streams to the browser. Each report
 * has a ticket for all that was read so far and, while the render goes on, a promise of the next report.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { ComponentType } from 'react';
import { Alarm } from '../backend/log/alarm.ts';
import { FollowPage } from '../browser/react/follow-page.tsx';
import { Panel } from '../browser/react/panel.tsx';
import type { Progress } from '../shared/protocol/progress.ts';
import type { DependenciesOf, GivenDependencies, OpenPage, Role } from './page-ticket.ts';
import { RenderTree } from './render-tree.ts';

/** How often a render that is still under way tells the browser what it has read. */
const REPORT_MS = 200;
/** After this, a render is no longer waited for, and its page depends on every table. */
const MAX_RENDER_MS = 300_000;

/** React drops the components of a render that has failed or been aborted. This many checks with none running show that. */
const MAX_IDLE_CHECKS = 2;

interface Render {
  page: OpenPage;
  tree: RenderTree;
  /** Rung when the tree's shell, or all of it, has rendered. */
  alarm: Alarm;
  deadline: number;
  /** Set once the tree has rendered, to when the last ticket is made. */
  lingersUntil?: number;
}

function roleOf(props: object): Role {
  if (!('params' in props)) return 'component';
  return 'children' in props ? 'layout' : 'page';
}

/** Waits until the render is over, or has read or thrown something since the report whose `summary` is given. */
async function nextNews(render: Render, lastSummary?: string) {
  const { page, tree, alarm, deadline } = render;
  let summary = lastSummary;
  let idleChecks = 0;
  while (tree.pending > 0 && summary === lastSummary) {
    await alarm.sleep(REPORT_MS);
    idleChecks = tree.running > 0 ? 0 : idleChecks + 1;
    const isAbandoned = idleChecks > MAX_IDLE_CHECKS || performance.now() > deadline;
    if (tree.pending > 0 && isAbandoned) return { stage: 'open-ended' } as const;
    if (tree.hasShell) summary = `${page.countReads()} ${tree.errors}`;
  }
  if (tree.pending > 0) return { stage: 'rendering', summary } as const;
  if (page.lingerMs > 0) {
    // A ticket goes out at once, so that the page is live while the last ticket waits for late reads.
    const isFirst = render.lingersUntil === undefined;
    render.lingersUntil ??= performance.now() + page.lingerMs;
    if (isFirst) return { stage: 'rendering', summary } as const;
    await sleep(render.lingersUntil - performance.now());
  }
  return { stage: tree.isOpenEnded ? 'open-ended' : 'complete' } as const;
}

async function report(render: Render, lastSummary?: string): Promise<Progress> {
  const { page, tree } = render;
  const { stage, summary } = await nextNews(render, lastSummary);
  if (stage !== 'rendering') tree.release();
  // The browser finds a report in the payload by its first key.
  const progress: Progress = { tidingsErrors: tree.errors, caught: tree.caught };
  if (tree.hasFailed) progress.hasFailed = true;
  const { ticket, about } = (await page.ticket(stage)) ?? {};
  if (ticket) progress.ticket = ticket;
  if (about) progress.about = about;
  if (stage === 'rendering') progress.next = report(render, summary).catch(failed);
  return progress;
}

/** With no ticket, the browser renders the page again. */
function failed(error: unknown): Progress {
  console.error("[tidings] A live page's ticket could not be made.", error);
  return { tidingsErrors: 0 };
}

/**
 * Gives the wrapped page. Each bundle has its own reference to a client component, so this must be the copy in the
 * page's bundle.
 */
export function livePage<Props extends object>(
  open: (page: string, given: GivenDependencies, role: Role) => Promise<OpenPage>,
  Page: ComponentType<Props>,
  dependencies?: DependenciesOf<Props>,
) {
  if (typeof Page !== 'function')
    throw new TypeError('livePage() takes a page or layout: the function, not an element.');
  const name = Page.name || 'Page';
  return async function LivePage(props: Props) {
    const given = () => (typeof dependencies === 'function' ? dependencies(props) : dependencies);
    const page = await open(name, given, roleOf(props));
    const alarm = new Alarm();
    const tree = new RenderTree(Panel, alarm.ring);
    const content = tree.start(<Page {...props} />);
    const progress = report({ page, tree, alarm, deadline: performance.now() + MAX_RENDER_MS }).catch(failed);
    return (
      <>
        <FollowPage progress={progress} id={page.id} route={page.route} />
        {content}
      </>
    );
  };
}
