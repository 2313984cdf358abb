import { QueryClient, useQuery } from '@tanstack/react-query';
import { createRoot } from 'react-dom/client';

const queryClient = new QueryClient();

function Team({ id }) {
  const queryFn = async () => (await fetch(`/teams/${id}`)).json();
  return <li>{useQuery({ queryKey: [id], queryFn }, queryClient).data}</li>;
}

createRoot(document.querySelector('ul')).render([1, 2].map((id) => <Team key={id} id={id} />));
