export { createTestPubSub } from './create-test-pubsub.ts';
export { expectBroadcast, expectNoBroadcast } from './expect-broadcast.ts';
export { expectNoRefetch, expectNoRender, expectRefetch, expectRender } from './expect-render.ts';
export { waitForLive } from './wait-for-live.ts';

export type { TestPubSub } from './create-test-pubsub.ts';
