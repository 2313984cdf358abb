import { z } from 'zod';
import { id, line, lines } from '../forms/inputs';
import { pageSize } from '@/components/paging/paging';

const status = z.enum(['draft', 'published', 'archived'], 'That is not a status a post can have.');
const revision = z.coerce.number('The revision is malformed.').int('The revision is malformed.');
const content = z.object({ title: line('title'), body: lines('body') });

export const createInput = content.extend({ status: status.exclude(['archived']).default('draft') });

/** `revision` is the one that the writer began from; `overwrite`, a newer one that they chose to replace. */
export const updateInput = content.extend({ id, revision, overwrite: revision.optional() });

export const deleteInput = z.object({ id });

export const statusInput = z.object({ id, status });

/** The posts ticked on one page, or `all` of the viewer's posts with one status. */
export const bulkInput = z
  .object({
    ids: z.array(id).max(pageSize, `Select at most ${pageSize} posts, or all of them.`),
    all: status.optional(),
    to: z.enum([...status.options, 'deleted'], 'Choose what to do with the posts.'),
  })
  .refine(({ ids, all }) => all ?? ids.length > 0, { error: 'Select at least one post.', path: ['ids'] });
