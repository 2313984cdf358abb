/**
 * A transaction that changes a row and broadcasts it logs both the event and the trigger's change. The event patches
 * the page, so the change should not render it as well. The broadcast therefore logs a claim on the row's key
 * (publish/record-batch.ts), and this file matches one transaction's claims with its changes.
 *
 * A claim covers only the row's last change before the claim. A broadcast says nothing about the lists that an earlier
 * change took the row out of, and nothing about a later change, so those changes still cause renders.
 */
import { getOrAdd } from '../../shared/support/maps.ts';
import type { Entry } from '../log/entry.ts';
import { type Change, type Claim, resourceChannel } from '../triggers/change.ts';
import { valueText } from '../triggers/values.ts';
import type { Dependency } from './dependencies.ts';
import type { KeyRow } from './parents.ts';

type ClaimedBy = NonNullable<Dependency['claimedBy']>;

/** Identifies one row in one change, by the change's position and the row's key as JSON. */
const changedRowId = (position: number, key: string) => `${position}${key}`;

export class ClaimedChanges {
  /** Built on demand, by table and resource, and then by `changedRowId`. */
  #claims = new Map<string, Map<string, Claim>>();

  constructor(private readonly transaction: readonly Entry[]) {}

  /** Whether a broadcast has told the followers of `channel` about this row of the change `entry`. */
  covers(claimedBy: ClaimedBy, entry: Entry, row: KeyRow, channel: string): boolean {
    const tableAndResource = JSON.stringify([entry.channel, claimedBy]);
    const claims = getOrAdd(this.#claims, tableAndResource, () => this.#match(entry.channel, claimedBy));
    const key = JSON.stringify(claimedBy.key.map((column) => row.get(column)));
    const claim = claims.get(changedRowId(entry.position, key));
    if (!claim) return false;
    // A claim lists the channels that were told only if some channel that shows the row may not have been.
    const [, told] = claim;
    return told?.includes(channel) ?? true;
  }

  /** Walks the transaction in order, and gives each claim to the latest change of its row. */
  #match(tableChannel: string, { resource, key: keyColumns, kinds }: ClaimedBy): Map<string, Claim> {
    const lastChangeByKey = new Map<string, number>();
    const claims = new Map<string, Claim>();
    for (const { audience, channel, position, body } of this.transaction) {
      if (audience === 'table' && channel === tableChannel) {
        const { c: columns = [], r: rows } = JSON.parse(body) as Change;
        for (const texts of rows ?? []) {
          const key = JSON.stringify(keyColumns.map((column) => texts[columns.indexOf(column)]));
          lastChangeByKey.set(key, position);
        }
      } else if (audience === 'claim' && channel === resourceChannel(resource)) {
        for (const claim of JSON.parse(body) as Claim[]) {
          const [keyValues] = claim;
          const texts = kinds?.map((kind, index) => valueText(kind, keyValues[index])) ?? keyValues;
          const key = JSON.stringify(texts);
          const changedAt = lastChangeByKey.get(key);
          if (changedAt !== undefined) claims.set(changedRowId(changedAt, key), claim);
        }
      }
    }
    return claims;
  }
}
