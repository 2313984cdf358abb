export { PubSubInspector } from './inspector.tsx';
export { PubSubProvider } from './provider.tsx';
export { useChannel } from './use-channel.ts';
export { useLiveMutation } from './use-live-mutation.ts';
export { usePresence } from './use-presence.ts';
export { usePubSub } from './use-pub-sub.ts';
export { usePubSubList } from './use-pub-sub-list.ts';
export { usePubSubStatus } from './use-pub-sub-status.ts';

export type { ListOptions } from '../records/list-view.ts';
export type { PubSubStatus, StatusReason } from '../live/status.ts';
export type { PubSubProviderProps } from './provider.tsx';
export type { ChannelOptions } from './use-channel.ts';
export type { ListMutationOptions, LiveMutationOptions } from './use-live-mutation.ts';
