import { pubsub, tracked } from '../../billing';

export default pubsub.livePage(async function Summed({ params }) {
  const rows = await tracked(
    'select amount from invoices where customer_id = $1 order by id',
    (await params).id,
  );
  return <h1>{rows.reduce((sum, { amount }) => sum + amount, 0)}</h1>;
});
