// Tells the sorts of live value apart, and checks that a hook was given the sort that it needs.
import type { Row } from '../../shared/resources/identity.ts';
import type { Live, LiveChannel, LiveList } from '../../shared/resources/live.ts';

/** A record has its resource's key attributes. That tells it from a list even if it has a field named `items`. */
export const isRecord = (live: LiveChannel): live is Live<Row> =>
  live.$live.key?.every((attribute) => attribute in live) ?? false;

const isList = (live: LiveChannel): live is LiveList<Row> =>
  !isRecord(live) && 'items' in live && Array.isArray(live.items);

/** For each sort, its test, and the call on the server that makes such a value. */
const SORTS = {
  record: { fits: isRecord, call: 'pubsub.live(Resource, load)' },
  list: { fits: isList, call: 'pubsub.liveList(Resource, topic, load)' },
  any: { fits: () => true, call: 'pubsub.live(), liveList() or liveChannel()' },
};

function describeMisfit(live: LiveChannel, sort: string): string {
  if ('then' in Object(live)) return 'a promise';
  return live.$live ? `a live value that is not a ${sort}` : 'a plain value, with no $live ticket';
}

/** Throws unless the value is null or undefined, or is a live value of the right sort. */
export function checkLive(caller: string, value: unknown, sort: keyof typeof SORTS): void {
  const { fits, call } = SORTS[sort];
  const live = value as LiveChannel | null | undefined;
  if (live == null || (typeof live.$live?.ticket === 'string' && fits(live))) return;
  const given = describeMisfit(live, sort);
  throw new TypeError(
    `${caller} got ${given}. In a server component, await ${call} and pass its result on whole.`,
  );
}
