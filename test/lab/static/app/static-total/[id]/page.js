import { pubsub, sql } from '../../billing';

export const dynamic = 'force-static';

export default pubsub.livePage(async function StaticTotal({ params }) {
  const [{ total }] = await sql(
    'select sum(amount) as total from invoices where customer_id = $1',
    (await params).id,
  );
  return <h1>{total}</h1>;
});
