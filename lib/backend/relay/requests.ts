// Anyone can connect and send anything. The shape of each message is checked here, so that the hub can trust its types.
import {
  FOLLOW_BATCH,
  type FollowExtras,
  type FollowRequest,
  type LoadReport,
} from '../../shared/protocol/protocol.ts';

export type PeerRequest =
  | { name: 'follow'; requests: FollowRequest[] }
  | { name: 'leave'; ids: number[] }
  | { name: 'loaded'; reports: LoadReport[] }
  | { name: 'sync' | 'turn' | 'done'; id: number };

/** Each ticket in `pages` must be verified and decrypted. This is far more live pages and layouts than one route has. */
const MAX_PAGES = 32;
const TAB_SECRET = /^[\w-]{32,64}$/;

const isWholeNumber = (value: unknown): value is number =>
  Number.isSafeInteger(value) && (value as number) >= 0;

function isFollowRequest(value: unknown): value is FollowRequest {
  if (typeof value !== 'object' || value === null) return false;
  const { id, since, ticket, tab } = value as Record<string, unknown>;
  const { resume, pages = [] } = value as FollowExtras;
  const hasProof =
    'ticket' in value ? typeof ticket === 'string' : typeof tab === 'string' && TAB_SECRET.test(tab);
  const isSinceValid = since === undefined || isWholeNumber(since);
  const isResumeValid =
    resume === undefined || (typeof resume?.ticket === 'string' && isWholeNumber(resume.since));
  const arePagesValid =
    Array.isArray(pages) && pages.length <= MAX_PAGES && pages.every((page) => typeof page === 'string');
  return isWholeNumber(id) && hasProof && isSinceValid && isResumeValid && arePagesValid;
}

const isLoadReport = (value: unknown): value is LoadReport =>
  Array.isArray(value) && isWholeNumber(value[0]) && typeof value[1] === 'boolean';

/** Returns undefined for any message that the protocol does not have. */
export function parseRequest(name: unknown, value: unknown): PeerRequest | undefined {
  if (name === 'sync' || name === 'turn' || name === 'done')
    return isWholeNumber(value) ? { name, id: value } : undefined;
  if (!Array.isArray(value)) return undefined;
  if (name === 'leave' && value.every(isWholeNumber)) return { name, ids: value };
  if (name === 'loaded' && value.every(isLoadReport)) return { name, reports: value };
  if (name === 'follow' && value.length <= FOLLOW_BATCH && value.every(isFollowRequest))
    return { name, requests: value };
  return undefined;
}
