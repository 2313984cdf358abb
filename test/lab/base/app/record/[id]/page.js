import { cookies } from 'next/headers';
import { notFound } from 'next/navigation';
import { Item } from '../../item';
import { RecordView } from '../../record-view';
import { find, pubsub } from '../../store';

export default async function Page({ params }) {
  const { id } = await params;
  const live = await pubsub.live(Item, () => find(id), { viewer: (await cookies()).get('viewer')?.value });
  return live ? <RecordView live={live} renderId={crypto.randomUUID()} /> : notFound();
}
