// The same four hooks over each library. `client` chooses how they fetch.
import { createORPCClient } from '@orpc/client';
import { RPCLink } from '@orpc/client/fetch';
import {
  hydrate,
  QueryClient,
  QueryClientProvider,
  useInfiniteQuery,
  useMutation,
  useQuery,
  useSuspenseQuery,
} from '@tanstack/react-query';
import { createTRPCClient, httpBatchLink, httpBatchStreamLink, httpLink } from '@trpc/client';
import { createTRPCOptionsProxy } from '@trpc/tanstack-react-query';
import axios from 'axios';
import ky from 'ky';
import superjson from 'superjson';
import useSWR, { SWRConfig, unstable_serialize, useSWRConfig } from 'swr';
import useSWRInfinite from 'swr/infinite';
import { liveQueries } from 'tidings/query';
import { liveSWR, liveSWRWith } from 'tidings/swr';
import { liveLink } from 'tidings/trpc';

async function jsonOf(response) {
  if (!response.ok) throw new Error(`${response.status}`);
  return response.json();
}

const post = (url, input) =>
  fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(input),
  }).then(jsonOf);

function fetcherOf({ client = 'fetch', origin = '' }) {
  const address = (name, input) => `${origin}/api/${name}?${new URLSearchParams(input)}`;
  const token = () => new Promise((resolve) => setTimeout(resolve, 5));
  const orpc = createORPCClient(new RPCLink({ url: `${location.origin}/api/orpc` }));
  return {
    fetch: (name, input) => fetch(address(name, input)).then(jsonOf),
    'fetch with POST': (name, input) => post(`/api/${name}`, input),
    'fetch after a token': (name, input) => token().then(() => fetch(address(name, input)).then(jsonOf)),
    'fetch after a token, with the signal': (name, input, { signal }) =>
      token().then(() => fetch(address(name, input), { signal }).then(jsonOf)),
    ky: (name, input) => ky.get(address(name, input)).json(),
    axios: async (name, input) => (await axios.get(address(name, input))).data,
    'axios with POST': async (name, input) => (await axios.post(`/api/${name}`, input)).data,
    oRPC: (name, input) => orpc[name](input),
  }[client];
}

function overTanStack(queryClient, { read, pages, rename }, prefetched) {
  const queries = prefetched.map(([name, id, data]) => {
    const { queryKey } = read(name, id);
    const state = { data, status: 'success', dataUpdatedAt: Date.now(), fetchStatus: 'idle', error: null };
    return { queryKey, queryHash: queryClient.defaultQueryOptions({ queryKey }).queryHash, state };
  });
  hydrate(queryClient, { queries, mutations: [] });
  return {
    Provider: ({ children }) => <QueryClientProvider client={queryClient}>{children}</QueryClientProvider>,
    useRead: (name, id) => useQuery({ ...read(name, id), enabled: id !== undefined }),
    useSuspended: (name, id) => useSuspenseQuery(read(name, id)),
    usePages(id) {
      const { data, fetchNextPage } = useInfiniteQuery(pages(id));
      return { data: data?.pages.join(' '), more: () => fetchNextPage() };
    },
    useRename: (id) =>
      useMutation({
        mutationFn: (name) => rename({ id, name }),
        onMutate: (name) => queryClient.setQueryData(read('name', id).queryKey, `${name}…`),
      }).mutate,
  };
}

const newClient = () =>
  new QueryClient({ defaultOptions: { queries: { staleTime: Infinity, retry: false } } });
const getNextPageParam = (_, all) => all.length;

export const ADAPTERS = {
  'TanStack Query'({ prefetched = [], origins, ...options }) {
    const get = fetcherOf(options);
    const calls = {
      read: (name, id) => ({ queryKey: [name, id], queryFn: (context) => get(name, { id }, context) }),
      pages: (id) => ({
        queryKey: ['pages', id],
        queryFn: ({ pageParam }) => get('page', { id, cursor: pageParam }),
        initialPageParam: 0,
        getNextPageParam,
      }),
      rename: (input) => post('/api/rename', input),
    };
    return overTanStack(liveQueries(newClient(), { origins }), calls, prefetched);
  },

  tRPC({ prefetched = [], client = 'httpBatchStreamLink with superjson' }) {
    const queryClient = liveQueries(newClient());
    const [link, , transformer] = client.split(' ');
    const options = transformer ? { url: '/api/superjson', transformer: superjson } : { url: '/api/trpc' };
    const links = [liveLink(queryClient), { httpLink, httpBatchLink, httpBatchStreamLink }[link](options)];
    const trpcClient = createTRPCClient({ links });
    const trpc = createTRPCOptionsProxy({ client: trpcClient, queryClient });
    const calls = {
      read: (name, id) => trpc[name].queryOptions({ id, since: new Date(0) }),
      pages: (id) => trpc.page.infiniteQueryOptions({ id }, { initialCursor: 0, getNextPageParam }),
      rename: (input) => trpcClient.rename.mutate(input),
    };
    return overTanStack(queryClient, calls, prefetched);
  },

  SWR({ prefetched = [], origins, ...options }) {
    const get = fetcherOf(options);
    const value = {
      use: [origins ? liveSWRWith({ origins }) : liveSWR],
      fetcher: ([name, input]) => get(name, input),
      fallback: Object.fromEntries(
        prefetched.map(([name, id, data]) => [unstable_serialize([name, { id }]), data]),
      ),
      revalidateIfStale: false,
      revalidateOnFocus: false,
      revalidateOnReconnect: false,
      shouldRetryOnError: false,
    };
    return {
      Provider: ({ children }) => <SWRConfig value={value}>{children}</SWRConfig>,
      useRead: (name, id) => useSWR(id === undefined ? null : [name, { id }]),
      useSuspended: (name, id) => useSWR([name, { id }], { suspense: true }),
      usePages(id) {
        const { data, size, setSize } = useSWRInfinite((cursor) => ['page', { id, cursor }], {
          revalidateFirstPage: false,
        });
        return { data: data?.join(' '), more: () => setSize(size + 1) };
      },
      useRename(id) {
        const { mutate } = useSWRConfig();
        return (name) =>
          mutate(['name', { id }], post('/api/rename', { id, name }), {
            optimisticData: `${name}…`,
            populateCache: false,
            revalidate: false,
          });
      },
    };
  },
};
