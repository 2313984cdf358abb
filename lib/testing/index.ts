export { createTestPubSub } from './create-test-pubsub.ts';
export { expectBroadcast, expectNoBroadcast } from './expect-broadcast.ts';
export { expectNoRender, expectRender } from './expect-render.ts';
export { waitForLive } from './wait-for-live.ts';

export type { TestPubSub } from './create-test-pubsub.ts';
