'use client';

import { useLayoutEffect } from 'react';
import { useLiveMutation, usePubSub, usePubSubList } from 'tidings/react';
import { writeAndTell } from '../../billing-actions';

const byAmount = (a, b) => a.amount - b.amount || a.id - b.id;

/** Notes in `window.painted` what the whole page holds after each commit that changes a part of it. */
function usePainted() {
  useLayoutEffect(() => {
    const texts = (selector) =>
      [...document.querySelectorAll(selector)].map(({ textContent }) => textContent).join(' ');
    const state = `${texts('[data-invoice]')} | ${texts('[data-list=own] li')} | ${texts('[data-list=next] li')}`;
    if ((window.painted ??= []).at(-1) !== state) window.painted.push(state);
  });
}

function One({ label, live }) {
  const invoice = usePubSub(live);
  usePainted();
  return (
    <output data-invoice aria-label={label}>
      {invoice?.amount}
    </output>
  );
}

function List({ name, list }) {
  const items = usePubSubList(list, { sort: byAmount });
  usePainted();
  return (
    <ul data-list={name}>
      {items.map(({ id, amount }) => (
        <li key={id}>{amount}</li>
      ))}
    </ul>
  );
}

export function InvoicesView({ list, next, first, second }) {
  const action = ({ steps }) => writeAndTell(...steps);
  const onList = useLiveMutation(list, action, {
    optimistic: (items, { add, drop }) => [
      ...items.filter(({ amount }) => amount !== drop),
      ...(add ? [add] : []),
    ],
  });
  const onRecord = useLiveMutation(second, action, { optimistic: (_invoice, { patch }) => patch });
  useLayoutEffect(
    () => void Object.assign(window, { onList: onList.mutateAsync, onRecord: onRecord.mutateAsync }),
  );
  return (
    <>
      <One label="First" live={first} />
      <One label="Second" live={second} />
      <List name="own" list={list} />
      <List name="next" list={next} />
    </>
  );
}
