import { gate, pubsub, sql } from '../../billing';
import { addQuietly } from '../../billing-actions';

async function Customer({ params, searchParams }) {
  const { id } = await params;
  const [{ name, total }] = await sql(
    `select name, coalesce(sum(amount), 0) as total from customers c left join invoices on customer_id = c.id
     where c.id = $1 group by name`,
    id,
  );
  if ('gated' in (await searchParams)) await gate(id);
  return (
    <main data-render={crypto.randomUUID()}>
      <h1>{`${name}: ${total}`}</h1>
      <form action={addQuietly.bind(null, id)}>
        <button>Add</button>
      </form>
      <div style={{ height: 3000 }} />
      <textarea aria-label="Note" />
      <dialog>
        <input aria-label="In the dialog" />
      </dialog>
    </main>
  );
}

export default pubsub.livePage(Customer, async ({ params }) => {
  const { id } = await params;
  return { customers: { id }, invoices: { customer_id: id } };
});
