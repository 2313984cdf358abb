'use server';

import { openDatabase } from 'tidings/server';
import { INVOICE, pubsub, sql } from './billing';
import { Invoice } from './invoice';

export async function addQuietly(customer) {
  await sql('insert into invoices (customer_id, amount) values ($1, 5)', customer);
}

/** Runs each statement, and broadcasts the invoices that it gives, all in one transaction. */
export async function writeAndTell(...steps) {
  const tx = await openDatabase().connect();
  try {
    await tx.query('begin');
    let rows;
    for (const [event, statement] of steps) {
      const { rows: previous } = await tx.query(`select ${INVOICE} from invoices`);
      ({ rows } = await tx.query(`${statement} returning ${INVOICE}`));
      const before =
        event === 'updated' ? rows.map(({ id }) => previous.find((row) => row.id === id)) : undefined;
      await pubsub.broadcast(Invoice(rows), event, { tx, previous: before });
    }
    await tx.query('commit');
    return rows[0];
  } catch (error) {
    await tx.query('rollback');
    throw error;
  } finally {
    tx.release();
  }
}

/** Moves 1 from one invoice to another, in this many transactions. */
export async function transfer(from, to, times) {
  const move = (id, by) => [
    'updated',
    `update invoices set amount = amount + ${by}, version = version + 1 where id = ${id}`,
  ];
  for (let n = 0; n < times; n++) await writeAndTell(move(from, -1), move(to, 1));
}
