import { pubsub } from '../../billing';
import { nameOf } from '../../team/[id]/queries';
import { Total } from './total';

export default pubsub.livePage(async function Mixed({ params }) {
  const { id } = await params;
  return (
    <main>
      <h1>{await nameOf(id)}</h1>
      <Total id={id} />
    </main>
  );
});
