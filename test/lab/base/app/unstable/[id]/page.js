import { unstable_cache } from 'next/cache';
import { countedTotal, pubsub } from '../../billing';

const totalOf = (id) =>
  unstable_cache(countedTotal, ['total'], { tags: pubsub.cacheTags({ invoices: { customer_id: id } }) })(id);

export default pubsub.livePage(async function Total({ params }) {
  return <h1>{await totalOf((await params).id)}</h1>;
});
