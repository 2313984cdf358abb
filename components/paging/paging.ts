/** Lists run newest first, and a page begins after a cursor, so that new records never shift it. */
export interface Cursor {
  listedAt: Date;
  id: string;
}

export const pageSize = 20;

/** A page loads one record more than it shows, to know whether an older page exists. */
export const pageLimit = pageSize + 1;

export function newestFirst(a: Cursor, b: Cursor) {
  return b.listedAt.getTime() - a.listedAt.getTime() || Number(a.id < b.id) - Number(a.id > b.id);
}

/** The options that make `usePubSubList` keep to the page that the server loaded. */
export const pageAfter = (cursor?: Cursor) => ({
  sort: newestFirst,
  limit: pageLimit,
  filter: (item: Cursor) => !cursor || newestFirst(cursor, item) < 0,
});

export const formatCursor = ({ listedAt, id }: Cursor) => `${listedAt.getTime()}_${id}`;

/** Anything that is not a cursor means the first page. */
export function parseCursor(text: unknown): Cursor | undefined {
  const [, time, id] = /^(\d{1,13})_([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})$/.exec(String(text)) ?? [];
  return id ? { listedAt: new Date(Number(time)), id } : undefined;
}
