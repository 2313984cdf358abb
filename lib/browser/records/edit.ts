import type { Row } from '../../shared/resources/identity.ts';

/**
 * An optimistic edit of one record. It is kept apart from the record's confirmed state and laid over that in every hook
 * of the tab. So other people's changes show through it, and undoing it is just removing it.
 */
export interface Edit {
  /** The record's id, from `recordId`. For a creation, its key may be a stand-in that the app made up. */
  id: string;
  resource: string;
  /** The record as it was shown before the edit. Absent for a creation. */
  before?: Row;
  /** The changed fields, the whole row of a creation, or null for a deletion. */
  patch: Row | null;
  /** For a creation: the channel of the list that it was made on. */
  channel?: string;
  /** For a creation: the records that each channel held before it. Any other record may be the one that it created. */
  known?: ReadonlyMap<string, { records: ReadonlyMap<string, unknown> }>;
  /**
   * `TabRecords.retire` moves an edit on. An edit whose action fails is removed at once.
   *
   *   sent      the action is running, or its events may still be on their way
   *   overdue   it was saved, but a channel is waiting for a render, so the saved state may not show yet
   *   arrived   the saved state shows. The edit is removed, though a creation first waits for the other creations
   */
  stage: 'sent' | 'overdue' | 'arrived';
}
