export const ROUTE = '/api/tidings';

/** `variable` is where the database's URL is, if that is not the default place. */
export function pubsubFile(tables: string[] | 'all', variable?: string): string {
  const quoted = (name: string) => `'${name.replace(/['\\]/g, '\\$&')}'`;
  return `import { createPubSub } from 'tidings/server';

export const pubsub = createPubSub({
${variable ? `  database: process.env.${variable},\n` : ''}  // Each of these gets triggers. To watch fewer, list them: ['invoices', 'customers'].
  tables: ${tables === 'all' ? "'all'" : `[${tables.map(quoted).join(', ')}]`},
});
`;
}

export const providerFile = (typed: boolean, route: boolean) => `'use client';

${typed ? "import type { ReactNode } from 'react';\n" : ''}import { PubSubProvider } from 'tidings/react';

// List your resources here, so that their \`on\` handlers run on every page.
export function LiveProvider({ children }${typed ? ': { children: ReactNode }' : ''}) {
  return <PubSubProvider${route ? ` route="${ROUTE}"` : ''} resources={[]}>{children}</PubSubProvider>;
}
`;

export const routeFile = (pubsub: string) => `import { pubsub } from '${pubsub}';

export const { GET, POST } = pubsub.routes;
`;
