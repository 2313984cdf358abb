import { setTimeout as sleep } from 'node:timers/promises';
import { pubsub, tracked, trackedTotal } from '../../billing';

export async function generateMetadata({ params }) {
  await sleep(300);
  const [{ name }] = await tracked('select name from customers where id = $1', (await params).id);
  return { title: name };
}

export default pubsub.livePage(async function Titled({ params }) {
  return <h1>{await trackedTotal((await params).id)}</h1>;
});
