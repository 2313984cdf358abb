import { pubsub } from '../../../billing';

export const { GET, POST } = pubsub.routes;
