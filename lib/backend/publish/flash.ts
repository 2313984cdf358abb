import type { FlashLevel } from '../../shared/resources/message.ts';
import type { Subject } from '../../shared/resources/subject.ts';
import type { Transaction } from '../database/transaction.ts';
import { checkedChannels } from '../log/names.ts';
import type { PublishContext } from './broadcast.ts';
import { encodeBody } from './entries.ts';

const LEVELS: readonly FlashLevel[] = ['info', 'success', 'warning', 'error'];

/**
 * `pubsub.flash`, which sends a short notice to the pages that are following the subject. It has an audience of its own
 * in the log, so that server subscribers do not hear it and a page that was offline is not shown it late.
 */
export async function flash(
  { writer, limits, diagnostics }: PublishContext,
  subject: Subject,
  level: FlashLevel,
  text: string,
  tx?: Transaction,
): Promise<void> {
  if (!LEVELS.includes(level)) throw new TypeError(`A flash's level must be one of ${LEVELS.join(', ')}.`);
  if (typeof text !== 'string') throw new TypeError("A flash's text must be a string.");
  const channels = await checkedChannels(subject);
  const body = encodeBody({ e: 'flash', t: 'flash' }, { level, text }, { limits }, 'flash');
  await writer.write(
    channels.map((channel) => ({ audience: 'flash', channel, body })),
    tx,
  );
  diagnostics.trace('broadcast', () => ({ event: 'flash', channels, dropped: [], data: { level, text } }));
}
