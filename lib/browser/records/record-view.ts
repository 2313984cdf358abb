// What a hook shows for one record: its props, then the updates from its channel, then the optimistic edits.
import type { Row } from '../../shared/resources/identity.ts';
import type { Live } from '../../shared/resources/live.ts';
import type { Edit } from './edit.ts';
import { type History, merge, stateOf } from './merge.ts';
import { idOf, rendered } from './record-id.ts';

/** For each record that `recordView` has made, the props that it was made from. */
const propsOfView = new WeakMap<object, Live<Row>>();

/**
 * The record as the server rendered it. An app may pass one hook's result to another hook, and that result's newer or
 * optimistic values must not be taken for what the server read at the ticket's position.
 */
export const asRendered = (record: Live<Row>) => propsOfView.get(record) ?? record;

/** `needsRender` says that the record has gone, or that only the server can tell its state. */
export function recordView(props: Live<Row>, history: History | undefined, edits: readonly Edit[]) {
  const { $live } = props;
  const id = idOf($live, props);
  const { record, gone, doubtful } = stateOf(merge(history, rendered($live, props)));
  const needsRender = Boolean(gone || doubtful || $live.doubtful);
  // A deletion's patch is null, which `Object.assign` skips, so the record keeps its last values.
  const patches = edits.filter((edit) => edit.id === id && edit.before).map(({ patch }) => patch);
  if (record === props && patches.length === 0) return { record: props, needsRender };
  const shown = Object.assign({}, record, ...patches, { $live }) as Live<Row>;
  propsOfView.set(shown, props);
  return { record: shown, needsRender };
}
