import { redirect } from 'next/navigation';
import { pubsub, sql } from '../../billing';
import Invoices from '../../invoices/[id]/page';

async function ForMembers({ params }) {
  const members = await sql('select from members where customer_id = $1', (await params).id);
  return members.length > 0 ? <Invoices params={params} /> : redirect('/?locked-out');
}

export default pubsub.livePage(ForMembers, async ({ params }) => ({
  members: { customer_id: (await params).id },
}));
