import type { Subject } from '../core/subject.ts';
import type { Transaction } from '../database/transaction.ts';
import { channelTarget, viewerTarget } from '../log/entry.ts';
import { checkedChannels, type Viewer, viewerName } from '../log/names.ts';
import type { Writer } from '../log/writer.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';

export async function revoke(
  { writer, diagnostics }: { writer: Writer; diagnostics: Diagnostics },
  target: Subject | { viewer: Viewer },
  tx?: Transaction,
): Promise<void> {
  const targets =
    typeof target === 'object' && target !== null && 'viewer' in target
      ? [viewerTarget(viewerName(target.viewer))]
      : (await checkedChannels(target)).map(channelTarget);
  await writer.write(
    targets.map((channel) => ({ audience: 'revoke', channel, body: '' })),
    tx,
  );
  diagnostics.trace('broadcast', () => ({ event: 'revoke', channels: targets, dropped: [] }));
}
