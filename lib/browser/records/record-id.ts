// Turns a row in props, together with its ticket, into what the store keeps: an id and an update.
import { type Identity, keyOf, type Row, versionOf } from '../../shared/resources/identity.ts';
import type { Ticket } from '../../shared/resources/live.ts';
import { POSITION_OFFSET, type Update } from './merge.ts';

/** A ticket names its resource's key and version attributes, so the browser does not need the resource's definition. */
export const identityOf = ({ resource = '', key = [], version }: Ticket): Identity => ({
  resource,
  key,
  version,
});

/** Tells a record from the others on its channel, which may be of several resources. */
export const recordId = (resource: string, key: string) => `${resource}:${key}`;

export const idOf = (ticket: Ticket, row: Row) =>
  recordId(ticket.resource ?? '', keyOf(identityOf(ticket), row));

/** A row in props, as an update. The row reflects every event up to its ticket's position, and perhaps some later ones. */
export const rendered = (ticket: Ticket, data: Row): Update => ({
  source: 'rendered',
  position: ticket.position + POSITION_OFFSET.rendered,
  version: versionOf(identityOf(ticket), data),
  data,
  isWatched: ticket.watched,
});
