import { recordChannel, withNamespace } from './record-channel.ts';
import { partsOf, type Records, rowsOf, single, type Subject } from './subject.ts';

/** One row has one channel. Anything that may hold none or several has a list. */
type ChannelsOfValue<Value> = Value extends
  null | undefined | Iterable<unknown> | { rows: readonly unknown[] } | { ok: false }
  ? string[]
  : Value extends { ok: true; value: infer Inner }
    ? ChannelsOfValue<Inner>
    : string;

type ChannelsOf<Given> = Given extends string
  ? string
  : Given extends Records<infer Value>
    ? ChannelsOfValue<Value>
    : string[];

/**
 * A subject's channel: `blog_post:a1` for a row, and the string itself for a string. Several rows or subjects give a list.
 * @example channel(Post(row)); // 'post:7'
 */
export function channel<Given extends Subject>(subject: Given, namespace?: string | null): ChannelsOf<Given>;
export function channel(subject: Subject, namespace?: string | null): string | string[] {
  if (Array.isArray(subject)) return subject.flatMap((item: Subject) => channel(item, namespace));
  const checked = single(subject);
  if (typeof checked === 'string') return withNamespace(checked, namespace);

  const { $definition, value } = checked;
  const rows = rowsOf($definition, value);
  const channels = rows.map((row) => recordChannel($definition, row, namespace));
  // A row, or a `Result` of a row, gives a string. A list gives a list, even if it holds one row.
  const isOneRow =
    rows.length === 1 && (rows[0] === value || rows[0] === (value as { value?: unknown }).value);
  return isOneRow ? channels[0]! : channels;
}

/** A subject's distinct channels, after waiting for whatever it holds. */
export async function channelsOf(subject: Subject, namespace?: string | null): Promise<string[]> {
  const { parts } = await partsOf(subject);
  const channels = parts.flatMap((part) =>
    typeof part === 'string'
      ? withNamespace(part, namespace)
      : part.rows.map((row) => recordChannel(part.definition, row, namespace)),
  );
  return [...new Set(channels)];
}
