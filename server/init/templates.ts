// The text of the files that `tidings init` creates.

/** Where `init --route` puts the route handler. */
export const ROUTE = '/api/tidings';

/** `variable` holds the database's URL, where that is not the default. */
export function pubsubFile(tables: string[] | 'all', route: boolean, variable?: string): string {
  const quoted = (name: string) => `'${name.replace(/['\\]/g, '\\$&')}'`;
  const routeLine = route ? `  route: '${ROUTE}',\n` : '';
  const databaseLine = variable ? `  database: process.env.${variable},\n` : '';
  const tablesValue = tables === 'all' ? "'all'" : `[${tables.map(quoted).join(', ')}]`;
  return `import { createPubSub } from 'tidings/server';

export const pubsub = createPubSub({
${databaseLine}${routeLine}  // Each of these gets triggers. To watch fewer, list them: ['invoices', 'customers'].
  tables: ${tablesValue},
});
`;
}

export const routeFile = (pubsubPath: string) => `import { pubsub } from '${pubsubPath}';

export const { GET, POST } = pubsub.routes;
`;
