import { pick, type Row, versionOf } from '../core/identity.ts';
import type { Live } from '../core/live.ts';
import type { Edit } from './cache.ts';
import { reach } from './handled.ts';
import type { Update } from './merge.ts';
import { recordView } from './record-view.ts';
import type { Records } from './records.ts';
import { identityOf, idOf } from './record-id.ts';

function unwrap(reply: unknown): unknown {
  const { ok, value, error } = (reply ?? {}) as Row;
  if (ok !== false) return ok === true ? value : reply;
  if (error instanceof Error) throw error;
  const message = typeof error === 'string' ? error : (error as Row | undefined)?.message;
  throw new Error(typeof message === 'string' && message ? message : 'The action failed.', { cause: reply });
}

/** The reply as an update, if it is this record and has a version by which to place it among the events. */
function updateIn(value: unknown, props: Live<Row>, position: number): Update | undefined {
  const { $live } = props;
  const row = [value].flat()[0] as Row | undefined;
  if (
    typeof row !== 'object' ||
    !$live.key?.every((attribute) => String(row?.[attribute]) === String(props[attribute]))
  )
    return undefined;
  const version = versionOf(identityOf($live), row);
  return version === undefined
    ? undefined
    : { source: 'replied', position, version, data: pick(row, Object.keys(props)) };
}

/** Runs an action with its edit shown meanwhile. A failed result is thrown, as an error. */
export async function mutate<Reply>(
  all: Records,
  props: Live<Row>,
  action: () => Reply | Promise<Reply>,
  optimistic?: (record: Row) => Row,
): Promise<Reply> {
  const { $live } = props;
  const id = idOf($live, props);
  // The edit outlives its component, which may be just the form that a click closes.
  const unfollow = all.follow({ ticket: $live, rows: [] });
  const { editor, tickets } = all.channels.get($live.channel)!;
  const { records, edits, handled } = editor.state;
  const edit: Edit = { id, patch: {}, stage: 'sent' };
  const remove = () => {
    const at = editor.state.edits.indexOf(edit);
    // An earlier saved edit goes too, or it would show through again.
    editor.dropEdits(
      (other, index) => index === at || (index < at && edit.stage !== 'sent' && other.stage !== 'sent'),
    );
  };

  try {
    edit.patch = optimistic?.(recordView(props, records.get(id), edits).record) ?? {};
    editor.set({ edits: [...edits, edit] });
    const reply = await Promise.resolve(action()).catch((error: unknown) => {
      // Next.js follows an action's redirect() by itself, and rejects the call although it succeeded.
      if (String((error as Row | undefined)?.digest).startsWith('NEXT_REDIRECT')) return undefined as Reply;
      throw error;
    });
    const update = updateIn(unwrap(reply), props, reach(handled, $live.position) + 0.75);
    edit.stage = 'saved';
    if (update) editor.update(id, update);
    if (update && Object.keys(edit.patch).every((field) => field in update.data)) {
      remove();
    } else {
      // Its event may still be on the way, and the record must not flip back until then.
      const delivered = () => (tickets.refusal ? (edit.stage = 'overdue') : remove());
      all.tab.client().sync().then(delivered, remove);
    }
    return reply;
  } catch (error) {
    remove();
    throw error;
  } finally {
    unfollow();
  }
}
