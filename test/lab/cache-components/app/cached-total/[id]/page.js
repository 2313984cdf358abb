import { cacheTag } from 'next/cache';
import { countedTotal, pubsub } from '../../billing';

async function totalOf(id) {
  'use cache';
  cacheTag(...pubsub.cacheTags({ invoices: { customer_id: id } }));
  return countedTotal(id);
}

export default pubsub.livePage(async function Total({ params }) {
  return <h1>{await totalOf((await params).id)}</h1>;
});
