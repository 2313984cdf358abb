import { pubsub } from '../../pubsub';
import { activityByDay } from '../queries';
import { spanOf, SPANS } from '../spans';

export const GET = pubsub.liveRoute(async (request) => {
  const span = spanOf(new URL(request.url).searchParams.get('days'));
  if (!span) return Response.json({ error: `days must be one of ${SPANS.join(', ')}.` }, { status: 400 });
  return Response.json(await activityByDay(span));
});
