'use client';

import { usePubSub, usePubSubList } from 'tidings/react';

export function InvoicesView({ list, first, second }) {
  const items = usePubSubList(list, { sort: (a, b) => a.id - b.id });
  return (
    <>
      <output aria-label="First">{usePubSub(first)?.amount}</output>
      <output aria-label="Second">{usePubSub(second)?.amount}</output>
      <ul>
        {items.map(({ id, amount }) => (
          <li key={id}>{amount}</li>
        ))}
      </ul>
    </>
  );
}
