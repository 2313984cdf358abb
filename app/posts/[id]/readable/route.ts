import { getViewer } from '@/app/account/viewer';
import { pubsub } from '@/app/pubsub';
import { findPost } from '../../queries';

/** Whether the viewer may read this post. */
export const GET = pubsub.liveRoute(
  async (_request: Request, { params }: { params: Promise<{ id: string }> }) =>
    Response.json((await findPost((await params).id, await getViewer())) !== null),
);
