import { INVOICE, pubsub, sql } from '../../billing';
import { Invoice } from '../../invoice';
import { InvoicesView } from './invoices-view';

const listOf = (id) =>
  pubsub.liveList(Invoice, ['of', id], () =>
    sql(`select ${INVOICE} from invoices where customer_id = $1 order by id`, id),
  );
const one = ({ id }) => pubsub.live(Invoice, () => sql(`select ${INVOICE} from invoices where id = $1`, id));

/** A customer's invoices, the first two of them as records too, and the next customer's. */
export default async function Invoices({ params }) {
  const id = Number((await params).id);
  const list = await listOf(id);
  const [first, second] = await Promise.all(list.items.slice(0, 2).map(one));
  return <InvoicesView list={list} next={await listOf(id + 1)} first={first} second={second} />;
}
