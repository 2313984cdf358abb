import { Suspense } from 'react';
import { sql } from './db';

async function Totals({ search }) {
  const rows = await sql`
    select name, sum(amount) as total from customers join orders on customer_id = customers.id
    where name ilike ${`%${search}%`} group by name order by name`;
  return (
    <ul>
      {rows.map(({ name, total }) => (
        <li key={name}>{`${name}: ${total}`}</li>
      ))}
    </ul>
  );
}

export default async function Orders({ searchParams }) {
  const { q = '' } = await searchParams;
  return (
    <Suspense fallback={<p>Loading</p>}>
      <Totals search={q} />
    </Suspense>
  );
}
