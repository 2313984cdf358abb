import { QueryClientProvider, useQuery } from '@tanstack/react-query';

function Writes() {
  const { data } = useQuery({
    queryKey: ['projects'],
    queryFn: async () => (await fetch('/api/live/projects/1')).json(),
  });
  return <h1>{`Writes: ${data?.[0].writes}`}</h1>;
}

export const pageWith = (client) =>
  function Page() {
    return (
      <QueryClientProvider client={client}>
        <Writes />
      </QueryClientProvider>
    );
  };
