import type { Log, NewEntry } from './entry.ts';

const TRANSACTION_ID = 'pg_current_xact_id()::text as xid';

type OutboxRow = Omit<NewEntry, 'channel'> & { channels: string[] };

/** Neighbours that differ only in their channel share a row, so most broadcasts write just one. */
function outboxRows(entries: NewEntry[]): OutboxRow[] {
  const rows: OutboxRow[] = [];
  for (const { audience, channel, body } of entries) {
    const last = rows.at(-1);
    if (last?.audience === audience && last.body === body) last.channels.push(channel);
    else rows.push({ audience, channels: [channel], body });
  }
  return rows;
}

/** Adds entries to the outbox in one statement, and gives the id of the transaction that it ran in. */
export async function append({ instance, query }: Log, entries: NewEntry[]): Promise<string | undefined> {
  const rows = outboxRows(entries);
  const [first] = rows;
  // A plain insert takes PostgreSQL less planning, which a short transaction notices.
  const [result] =
    first && rows.length === 1
      ? await query<{ xid: string }>(
          `insert into tidings.outbox (instance, audience, channels, body) values ($1, $2, $3, $4) returning ${TRANSACTION_ID}`,
          [instance, first.audience, first.channels, first.body],
        )
      : await query<{ xid: string }>(
          `with added as (
             insert into tidings.outbox (instance, audience, channels, body)
             select $1, * from json_to_recordset($2::text::json) as (audience text, channels text[], body text)
           ) select ${TRANSACTION_ID}`,
          [instance, JSON.stringify(rows)],
        );
  return result?.xid;
}

export interface Sequenced {
  /** The log's last position. Everything committed before the call is at or below it. */
  head: number;
  secret: string;
  /** Those of the given transactions that had not yet ended. */
  open: string[];
}

/** Moves committed entries from the outbox into the log. */
export async function sequence({ instance, query }: Log, transactions: string[] = []): Promise<Sequenced> {
  const [row] = await query<Sequenced>(
    `select tidings.sequence($1) as head, (select value from tidings.secret) as secret,
       array(select xid from unnest($2::text[]) xid where not pg_visible_in_snapshot(xid::xid8, pg_current_snapshot())) as open`,
    [instance, transactions],
  );
  return { ...row!, head: Number(row!.head) };
}
