import { resource } from 'tidings';

export const Invoice = resource('Invoice', {
  table: 'invoices',
  fields: ['id', 'customerId', 'amount', 'version'],
  publish: [{ all: true, to: ['of', { attr: 'customerId' }] }],
  on: { deleted: ({ amount }, page) => page.navigate(`/?deleted=${amount}`) },
});
