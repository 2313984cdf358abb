import { prisma } from '../../db';
import { pubsub } from '../../pubsub';

export const GET = pubsub.liveRoute(async (_, { params }) => {
  const team = await prisma.team.findUnique({ where: { id: Number((await params).id) } });
  return Response.json(team.name);
});
