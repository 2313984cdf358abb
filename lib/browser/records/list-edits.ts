// Lays the tab's optimistic edits over a list.
//
// An edit made through one list or record shows in every list of its resource. It may move a record from one list to
// another, so the resource's topics are computed in the browser, to see which lists the edited record belongs on.
import type { Row } from '../../shared/resources/identity.ts';
import type { Ticket } from '../../shared/resources/live.ts';
import type { Edit } from './edit.ts';

/** The topics on which an event for this record would be broadcast. Empty if the browser cannot tell. */
export type TopicsOf = (resource: string, record: Row, event: string) => string[];

/** By patch and then by row, the patched row. So an edited item too stays the same object from render to render. */
const patchedRows = new WeakMap<Row, WeakMap<Row, Row>>();

function patchedRow(row: Row, patch: Row): Row {
  if (!patchedRows.has(patch)) patchedRows.set(patch, new WeakMap());
  const byRow = patchedRows.get(patch)!;
  if (!byRow.has(row)) byRow.set(row, { ...row, ...patch });
  return byRow.get(row)!;
}

/** `confirmed` holds the list's items by id. The result is neither filtered nor sorted yet. */
export function withEdits(
  confirmed: ReadonlyMap<string, Row>,
  { channel, resource }: Ticket,
  allEdits: readonly Edit[],
  topicsOf: TopicsOf,
): Row[] {
  const items = new Map(confirmed);
  const edits = allEdits.filter((edit) => edit.resource === resource);
  const belongsHere = (row: Row, event: string) => topicsOf(resource!, row, event).includes(channel);

  function applyChange(id: string, before: Row, patch: Row): void {
    const item = items.get(id);
    const unpatched = item ?? before;
    const patched = patchedRow(unpatched, patch);
    const belonged = belongsHere(unpatched, 'updated');
    const belongs = belongsHere(patched, 'updated');
    if (belonged && !belongs) items.delete(id);
    else if (item || (belongs && !belonged)) items.set(id, patched);
  }

  function applyCreation({ id, channel: madeOn, known }: Edit, row: Row): void {
    if (items.has(id) || !(madeOn === channel || belongsHere(row, 'created'))) return;
    // The real record may arrive under another key while its stand-in still shows, and would then be there twice. There
    // is no telling which new record it is, so all that are new since the edit are withheld.
    const earlier = known?.get(channel)?.records;
    if (earlier) {
      for (const other of confirmed.keys())
        if (!earlier.has(other) && !edits.some((edit) => edit.id === other)) items.delete(other);
    }
    items.set(id, row);
  }

  for (const edit of edits) {
    const { id, before, patch } = edit;
    if (!patch) items.delete(id);
    else if (before) applyChange(id, before, patch);
    else applyCreation(edit, patch);
  }
  return [...items.values()];
}
