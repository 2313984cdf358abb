import { INVOICE, pubsub, sql } from '../../billing';
import { Invoice } from '../../invoice';
import { InvoicesView } from './invoices-view';

export default async function Invoices({ params }) {
  const { id } = await params;
  const load = () => sql(`select ${INVOICE} from invoices where customer_id = $1 order by id`, id);
  const list = await pubsub.liveList(Invoice, ['of', id], load);
  const records = await Promise.all(
    list.items
      .slice(0, 2)
      .map((item) =>
        pubsub.live(Invoice, () => sql(`select ${INVOICE} from invoices where id = $1`, item.id)),
      ),
  );
  return <InvoicesView list={list} first={records[0]} second={records[1]} />;
}
