import { z } from 'zod';
import { id, isId, line, lines } from '../forms/inputs';
import { requestKey } from '../forms/request-key';

const status = z.enum(['draft', 'published', 'archived'], 'That is not a status a post can have.');
const revision = z.coerce.number('The revision is malformed.').int('The revision is malformed.');
const content = z.object({ title: line('title'), body: lines('body') });

export const createInput = content.extend({
  requestKey,
  status: status.exclude(['archived']).default('draft'),
});

/** `revision` is the one that the writer began from; `overwrite`, a newer one that they chose to replace. */
export const updateInput = content.extend({ id, revision, overwrite: revision.optional() });

export const deleteInput = z.object({ id });

export const statusInput = z.object({ id, status });

export const MAX_SELECTED = 20_000;

/** `ids` are the rows ticked on this page, and `selection` adds those of other pages. All must have the status `from`. */
export const bulkInput = z
  .object({
    ids: z.array(z.string()),
    selection: z.string().default(''),
    from: status,
    to: z.enum([...status.options, 'deleted'], 'Choose what to do with the posts.'),
  })
  .transform(({ ids, selection, ...move }) => ({
    ...move,
    ids: [...new Set([...ids, ...(selection.match(/\S+/g) ?? [])])],
  }))
  .refine(({ ids }) => ids.length > 0, { error: 'Select at least one post.', path: ['ids'] })
  .refine(({ ids }) => ids.length <= MAX_SELECTED, {
    error: `Select at most ${MAX_SELECTED.toLocaleString('en')} posts.`,
    path: ['ids'],
  })
  .refine(({ ids }) => ids.every(isId), { error: 'That id is malformed.', path: ['ids'] });

export const listInput = z.object({ status });
