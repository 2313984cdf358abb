'use client';

import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { useSearchParams } from 'next/navigation';
import type { MouseEvent } from 'react';
import { Card } from '@/components/ui/card';
import { Notice } from '@/components/ui/notice';
import { ActivityChart } from './activity-chart';
import { type Day, DEFAULT_SPAN, type Span, spanOf, SPANS } from './spans';

async function fetchDays(span: Span): Promise<Day[]> {
  const response = await fetch(`/dashboard/activity?days=${span}`);
  if (!response.ok) throw new Error(`The server answered ${response.status}.`);
  return response.json();
}

/** Changes the address with no request for the page. Without scripts, the link asks the server for that span. */
function choose(event: MouseEvent<HTMLAnchorElement>) {
  if (event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  history.replaceState(null, '', event.currentTarget.href);
}

/**
 * The chart, as a live query: a plain `useQuery`, whose client and route are wrapped. `first` is what the server
 * rendered.
 */
export function Activity({ first }: { first: { span: Span; days: Day[] } }) {
  const span = spanOf(useSearchParams().get('days')) ?? DEFAULT_SPAN;
  const { data, isError, isPlaceholderData } = useQuery({
    queryKey: ['activity', span],
    queryFn: () => fetchDays(span),
    initialData: span === first.span ? first.days : undefined,
    placeholderData: keepPreviousData,
    staleTime: Infinity,
  });
  return (
    <Card role="region" aria-label="Activity by day" className="min-w-0 md:col-span-2">
      <div className="mb-3 flex flex-wrap items-center justify-between gap-2">
        <h2 className="font-semibold">The last {span} days</h2>
        <nav aria-label="Days in the chart" className="flex rounded-lg bg-subtle p-1">
          {SPANS.map((each) => (
            <a
              key={each}
              href={`?days=${each}`}
              onClick={choose}
              aria-current={each === span ? 'true' : undefined}
              className="rounded-md px-3 py-1 text-sm font-medium text-muted aria-[current]:bg-surface aria-[current]:text-ink aria-[current]:shadow-sm"
            >
              {each} days
            </a>
          ))}
        </nav>
      </div>
      <Notice tone="danger">{isError && 'The chart could not be loaded.'}</Notice>
      <div aria-busy={isPlaceholderData} className="aria-busy:opacity-50">
        {data && <ActivityChart days={data} />}
      </div>
    </Card>
  );
}
