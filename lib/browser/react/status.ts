// `tidings/status`: the parts of `tidings/react` that need only React, for an app with no Next.js or no TanStack Query.
export { PubSubInspector } from './inspector.tsx';
export { usePubSubStatus } from './use-pub-sub-status.ts';

export type { PubSubStatus, StatusReason } from '../live/status.ts';
