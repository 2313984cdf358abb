import { define, type Definition } from './definition.ts';
import type { TopicValue } from './escape.ts';
import type { Row } from './identity.ts';
import type { ResourceOptions } from './options.ts';
import { route } from './routes.ts';
import type { Records, RecordsValue } from './subject.ts';
import { topicOf } from './template.ts';

/** A resource of any view. */
export interface AnyResource {
  /** The library's own; not part of the public API. */
  readonly $definition: Definition;
}

export interface Resource<View> extends AnyResource {
  /** Makes a subject of rows, in any of the forms that a query or an action gives them. */
  <Value extends RecordsValue<Partial<View>>>(value: Value): Records<Value>;
  /** The topics that the publications send this event to, without repeats. */
  topics(
    row: Partial<View>,
    event: string,
    options?: { previous?: Partial<View>; tenant?: TopicValue | null },
  ): string[];
  /** The channel of one topic: the values, prefixed and escaped as a publication's are. */
  topic(values: string | readonly TopicValue[]): string;
}

/**
 * Declares a kind of record. `View` is the shape that browsers see. Server and browser may both import it.
 * @example const Post = resource<PostView>('Post', { table: 'posts', fields: ['id', 'title', 'version'] });
 */
export function resource<View extends object = Record<string, unknown>>(
  name: string,
  options: ResourceOptions<NoInfer<View>>,
): Resource<View> {
  const $definition = define(name, options as ResourceOptions<Row>);
  const wrap = <Value>(value: Value): Records<Value> => ({ $definition, value });
  return Object.assign(wrap, {
    $definition,
    topics(row: Row, event: string, options: { previous?: Row; tenant?: unknown } = {}) {
      const { routes } = route($definition, row, event, options);
      return [...new Set(routes.map(({ topic }) => topic))];
    },
    topic: (values: string | readonly TopicValue[]) => topicOf($definition, values),
  });
}
