'use client';

import useSWR, { SWRConfig } from 'swr';

const fetcher = async (path) => (await fetch(path)).json();

const Team = ({ id }) => <li>{useSWR(`/teams/${id}`).data}</li>;

export default function Teams() {
  return (
    <SWRConfig value={{ fetcher }}>
      <Team id={1} />
      <Team id={2} />
    </SWRConfig>
  );
}
