// Runs a server action with its optimistic edits on screen.
//
// The app's `optimistic` function is run once, and its result is turned into `Edit`s. The hard part is when to take
// those away. An action's reply usually arrives before its events, so removing the edits on the reply would flip the
// screen back to the old values for a moment. They stay until the relay has delivered all that was committed by then.
import { pick, type Row, versionOf } from '../../shared/resources/identity.ts';
import type { Live, LiveList, Ticket } from '../../shared/resources/live.ts';
import type { Edit } from './edit.ts';
import { reach } from './handled.ts';
import { withEdits } from './list-edits.ts';
import { ListView } from './list-view.ts';
import { POSITION_OFFSET } from './merge.ts';
import { identityOf, idOf } from './record-id.ts';
import { recordView } from './record-view.ts';
import type { TabRecords } from './tab-records.ts';

const editOf = (ticket: Ticket, before: Row | undefined, patch: Row | null): Edit => ({
  id: idOf(ticket, before ?? patch!),
  resource: ticket.resource!,
  before,
  patch,
  stage: 'sent',
});

/** The edit of one record. `optimistic` gets the record as it is shown, and gives the changed fields, or null to delete. */
export function recordEdits(
  { store }: TabRecords,
  props: Live<Row>,
  optimistic: (record: Row) => Row | null,
): Edit[] {
  const { $live } = props;
  const history = store.read($live.channel).records.get(idOf($live, props));
  const { record } = recordView(props, history, store.edits);
  const patch = optimistic(record);
  return [editOf($live, record, patch === null ? null : { ...patch })];
}

/** The edits of a list: the differences between its items as they are shown, and as `optimistic` returns them. */
export function listEdits(
  { store, topicsOf }: TabRecords,
  list: LiveList<Row>,
  optimistic: (items: Row[]) => Row[],
): Edit[] {
  const { $live } = list;
  const { channel } = $live;
  const { items } = new ListView(list).current(store.read(channel).records, {}, (confirmed) =>
    withEdits(confirmed, $live, store.edits, topicsOf),
  );
  const unmatched = new Map(items.map((item) => [idOf($live, item), item]));
  const edits: Edit[] = [];
  for (const item of optimistic([...items])) {
    const id = idOf($live, item);
    const before = unmatched.get(id);
    unmatched.delete(id);
    if (before) {
      const changed = Object.keys(item).filter((field) => item[field] !== before[field]);
      if (changed.length > 0) edits.push(editOf($live, before, pick(item, changed)));
    } else {
      edits.push({ ...editOf($live, undefined, item), channel, known: store.snapshot() });
    }
  }
  for (const removed of unmatched.values()) edits.push(editOf($live, removed, null));
  return edits;
}

/** Gives the value of `{ ok: true, value }`, throws the error of `{ ok: false, error }`, and passes any other reply on. */
function unwrap(reply: unknown): unknown {
  const { ok, value, error } = (reply ?? {}) as Row;
  if (ok === true) return value;
  if (ok !== false) return reply;
  if (error instanceof Error) throw error;
  const message = typeof error === 'string' ? error : (error as Row | undefined)?.message;
  throw new Error(typeof message === 'string' && message ? message : 'The action failed.', { cause: reply });
}

/**
 * If the action returned the edited record with its version, alone or first in an array, that version places the reply
 * among the record's events. The reply is then merged like an event, and the edits take on the values that were saved.
 */
function applyReply(
  { channels }: TabRecords,
  props: Live<Row>,
  edits: Edit[],
  value: unknown,
  position: number,
): void {
  const { $live } = props;
  const row = [value].flat()[0] as Row | undefined;
  const isEditedRecord =
    typeof row === 'object' &&
    $live.key?.every((attribute) => String(row?.[attribute]) === String(props[attribute]));
  const version = isEditedRecord ? versionOf(identityOf($live), row) : undefined;
  if (version === undefined) return;
  channels.get($live.channel)?.editor.update(idOf($live, props), {
    source: 'replied',
    position,
    version,
    data: pick(row!, Object.keys(props)),
  });
  for (const edit of edits) edit.patch &&= { ...edit.patch, ...pick(row!, Object.keys(edit.patch)) };
}

/**
 * Runs an action, and shows `edits` meanwhile. If it throws or returns `{ ok: false }`, they are undone and this
 * throws.
 */
export async function mutate<Reply>(
  records: TabRecords,
  props: Live<Row> | LiveList<Row>,
  action: () => Reply | Promise<Reply>,
  edits: Edit[],
): Promise<Reply> {
  const { store, tab } = records;
  const { $live } = props;
  // The channel is followed until the action ends, since the component may not last: it may be a form that closes.
  const unfollow = records.follow({ ticket: $live, rows: [] });
  // The reply will be newer than every event that has been handled by the time that the action starts.
  const replyPosition = reach(store.read($live.channel).handled, $live.position) + POSITION_OFFSET.replied;
  const undo = () => store.changeEdits((all) => all.filter((edit) => !edits.includes(edit)));
  store.changeEdits((all) => [...all, ...edits]);
  try {
    const reply = await Promise.resolve(action()).catch((error: unknown) => {
      // Next.js follows an action's redirect() by itself, and rejects the call although it succeeded.
      if (String((error as Row | undefined)?.digest).startsWith('NEXT_REDIRECT')) return undefined as Reply;
      throw error;
    });
    applyReply(records, props as Live<Row>, edits, unwrap(reply), replyPosition);
    // `applyReply` changes edits in place, and hooks notice only a new array.
    store.changeEdits((all) => [...all]);
    const eventsDelivered = tab.client().sync();
    eventsDelivered.then(() => records.retire(edits), undo);
    return reply;
  } catch (error) {
    undo();
    // Other creations may have been waiting only for these edits.
    records.retire();
    throw error;
  } finally {
    unfollow();
  }
}
