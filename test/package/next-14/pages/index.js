import { QueryClient, useQuery } from '@tanstack/react-query';
import { createTRPCClient, httpBatchLink } from '@trpc/client';
import { createTRPCOptionsProxy } from '@trpc/tanstack-react-query';

const queryClient = new QueryClient();
const client = createTRPCClient({ links: [httpBatchLink({ url: '/api/trpc' })] });
const trpc = createTRPCOptionsProxy({ client, queryClient });

const Team = ({ id }) => <li>{useQuery(trpc.name.queryOptions(id), queryClient).data}</li>;

export default function Teams() {
  return (
    <ul>
      <Team id={1} />
      <Team id={2} />
    </ul>
  );
}
