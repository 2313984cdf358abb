import { cache } from 'react';
import { gate, pubsub, sql } from '../../billing';

const nameOf = cache(async (id) => (await sql('select name from customers where id = $1', id))[0].name);

const Name = pubsub.livePage(async ({ id }) => <h1>{await nameOf(id)}</h1>);

// Like a layout or generateMetadata, this reads before the live page has begun.
export default async function Page({ params }) {
  const { id } = await params;
  await nameOf(id);
  await gate(id);
  return <Name id={id} />;
}
