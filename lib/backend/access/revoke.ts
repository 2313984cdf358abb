/**
 * Ends tickets before they expire. No server stores tickets, so a revocation is an entry in the log that names a
 * channel, a viewer or a session. Every relay reads it, and refuses the matching tickets from earlier positions.
 * It bans nobody: a page that still has access renders again, and gets a new ticket.
 */
import { withLowerUuids } from '../../shared/resources/ambiguous-templates.ts';
import type { Subject } from '../../shared/resources/subject.ts';
import type { Transaction } from '../database/transaction.ts';
import { channelTarget, viewerTarget } from '../log/entry.ts';
import { checkedChannels, type Viewer, viewerName } from '../log/names.ts';
import type { Writer } from '../log/writer.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import { type SessionId, sessionName, sessionTarget } from './sessions.ts';

export type Revocable = Subject | { viewer: Viewer } | { session: SessionId };

/** The names under which the revocation is logged, such as `viewer:7` or `channel:post:7`. */
async function targetsOf(revoked: Revocable): Promise<string[]> {
  const isObject = typeof revoked === 'object' && revoked !== null;
  if (isObject && 'viewer' in revoked) return [viewerTarget(viewerName(revoked.viewer))];
  if (isObject && 'session' in revoked) return [sessionTarget(sessionName(revoked.session))];
  const channels = await checkedChannels(revoked);
  // A list follows its topic with any UUID in lower case, so that spelling must be revoked too.
  const spellings = new Set([...channels, ...channels.map(withLowerUuids)]);
  return [...spellings].map(channelTarget);
}

export async function revoke(
  { writer, diagnostics }: { writer: Writer; diagnostics: Diagnostics },
  revoked: Revocable,
  tx?: Transaction,
): Promise<void> {
  const targets = await targetsOf(revoked);
  await writer.write(
    targets.map((channel) => ({ audience: 'revoke', channel, body: '' })),
    tx,
  );
  diagnostics.trace('broadcast', () => ({ event: 'revoke', channels: targets, dropped: [] }));
}
