import { expect, test } from 'vitest';
import { seal, sealTracked } from '../access/sealed.ts';
import { signTicket } from '../access/ticket.ts';
import { grantFor } from './grants.ts';

const KEY = 'the signing key';
/** Positions are microseconds. */
const SECOND = 1_000_000;

function ticketWith(claims, key = KEY) {
  const usual = { instance: 'default', channel: 'chat', viewer: '7', position: 100 * SECOND };
  return signTicket({ ...usual, expires: Date.now() + 60_000, ...claims }, key);
}

const grantOf = (request) => grantFor({ id: 1, ...request }, 'default', KEY);

/** Where the replay starts for a ticket of second 110 that resumes `oldTicket`. */
const resumedFrom = (oldTicket, since = 0) =>
  grantOf({ ticket: ticketWith({ position: 110 * SECOND }), resume: { ticket: oldTicket, since } }).resume
    ?.since;

test.each([
  ['where the client left off', {}, 105 * SECOND, 105 * SECOND],
  ['no earlier than the old ticket', {}, 0, 100 * SECOND],
  ['after the events that the old ticket withheld', { skip: [3, 8] }, 0, 100 * SECOND + 8],
  ['at most 30 s before the new ticket', { position: SECOND }, 0, 80 * SECOND],
])('a resumed replay starts %s', (_, oldClaims, since, expected) => {
  expect(resumedFrom(ticketWith(oldClaims), since)).toBe(expected);
});

test.each([
  ['another viewer’s', { viewer: '8' }, KEY],
  ['for another channel', { channel: 'lobby' }, KEY],
  ['from another instance', { instance: 'other' }, KEY],
  ['expired', { expires: 1 }, KEY],
  ['forged', {}, 'a guess'],
])('a ticket that is %s cannot be resumed', (_, oldClaims, key) => {
  expect(resumedFrom(ticketWith(oldClaims, key))).toBeUndefined();
});

test('a guard is narrowed only by the ticket of the render that issued it', () => {
  const guard = { channel: 'table:*', guardsFrom: 5, page: 'this render' };
  const ticket = ticketWith({ sealed: seal({ depends: [guard] }, KEY) });
  const pageTicket = (id, channel) =>
    ticketWith({ tracked: sealTracked({ id, depends: [{ channel }], writes: [], madeAt: 0 }, KEY) });
  const other = pageTicket('another render', 'table:public.news');
  const own = pageTicket('this render', 'table:public.members');
  expect(grantOf({ ticket, pages: [other] }).depends).toEqual([guard]);
  expect(grantOf({ ticket, pages: [other, own] }).depends).toEqual([
    { channel: 'table:public.members', guardsFrom: 5 },
  ]);
});
