'use client';

import { QueryClient, useQuery } from '@tanstack/react-query';
import { liveQueries } from 'tidings/query';

const client = liveQueries(new QueryClient());

export function Total({ id }) {
  const queryFn = async () => (await fetch(`/api/total/${id}`)).json();
  return <output aria-label="Total">{useQuery({ queryKey: [id], queryFn }, client).data}</output>;
}
