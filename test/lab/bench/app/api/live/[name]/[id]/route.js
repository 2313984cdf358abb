import { pubsub } from '../../../../pubsub';
import { read } from '../../../team-reads';

export const GET = pubsub.liveRoute(read);
