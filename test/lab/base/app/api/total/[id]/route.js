import { pubsub, trackedTotal } from '../../../billing';

export const GET = pubsub.liveRoute(async (_, { params }) =>
  Response.json(await trackedTotal((await params).id)),
);
