import { createPubSub } from 'tidings/server';

export const pubsub = createPubSub({ tables: { posts: ['status'], comments: true, users: true } });
