import type { EventKind, Handlers } from './message.ts';

export type Attribute<View> = keyof View & string;

/**
 * A string stands for itself, and `{ attr }` for one of the record's values.
 * `_pkey` is the record's key, and `_tenant` the broadcast's `tenant`.
 */
export type TemplatePart<View> = string | { attr: Attribute<View> | '_pkey' | '_tenant' };

/** A nested list gives alternatives, among which `null` omits the part. */
export type Template<View> =
  string | readonly (TemplatePart<View> | readonly (TemplatePart<View> | null)[])[];

/** Which events a publication sends: those named in `on`, or `all` of a kind (`true` for every kind) less `except`. */
type Trigger =
  | { on: string | readonly string[]; all?: never; except?: never }
  | { all: EventKind | true; except?: string | readonly string[]; on?: never };

/** Sends a resource's events to further topics. */
export type Publication<View> = Trigger & {
  /** The template of the topics. Without one, the topic is the prefix alone. */
  to?: Template<View>;
  /** The event's name on these topics. */
  event?: string;
  /** Publishes only the records that pass. It sees the whole row. */
  filter?(record: View): unknown;
  /** Replaces the message's data. It sees only `fields`. */
  transform?(record: View): unknown;
  /** `false` leaves out the topics that `previous` would add. */
  previousValues?: boolean;
  /** Sends to this dispatcher in place of the relay. */
  dispatcher?: string;
};

export interface ResourceOptions<View> {
  /** The only attributes that enter the log or a page. */
  fields: readonly Attribute<View>[];
  /** Its table, one of `createPubSub({ tables })`. A change there that nobody broadcast then makes pages render again. */
  table?: string;
  /** Default `'id'`. */
  key?: Attribute<View> | readonly Attribute<View>[];
  /** A number or date that rises with each change. Default `'version'` if that is in `fields`. */
  version?: Attribute<View>;
  /** Names a record's channel, in place of `post:7`. If the function ignores the namespace, the namespace is appended. */
  channel?(record: View, namespace?: string): string;
  /** The kind of each custom event. Unlisted events count as `updated`. */
  events?: Record<string, EventKind>;
  publish?: readonly Publication<View>[];
  /** Starts every topic. Default: the name in snake_case. `''` for none. */
  prefix?: string;
  /** Joins a topic's parts. Default `':'`. */
  delimiter?: string;
  /** Browser handlers for every page that follows one of these records. */
  on?: Handlers<View>;
}
