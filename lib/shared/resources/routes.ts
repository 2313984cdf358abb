// Works out which topics one event of one row goes to.
//
// The row's present values give the topics that it is on. The hard part is the topics that it has left: if a post moves
// from author 3 to author 4, the list of author 3 must drop it, and only the broadcast's `previous` can name that list.
// So besides the routes, this reports what could not be known, for the caller to warn of or to make up for with a render.

import { type Definition, kindOf } from './definition.ts';
import { keyOf, type Row } from './identity.ts';
import type { Publication } from './options.ts';
import { canMove, expand } from './template.ts';

/** One topic that a publication sends an event to. */
export interface Route {
  topic: string;
  event: string;
  publication: Publication<Row>;
  /** False for a topic that only the previous values give; browsers there must not see the record. */
  current: boolean;
}

export interface Routing {
  routes: Route[];
  /** The relay's topics whose lists may have shown the record before this event. */
  formerTopics: Set<string>;
  /** The reasons why a publication, or one combination of its template, gave no topic. */
  dropped: string[];
  /** The record may have left a topic, and only `previous` could tell. */
  needsPrevious: boolean;
  /** Some topic whose lists may show the record hears nothing of this event. */
  incomplete: boolean;
}

export interface RouteOptions {
  previous?: Row;
  tenant?: unknown;
}

/** Whether a publication sends this event. */
export function applies({ on, all, except = [] }: Publication<Row>, event: string, kind: string): boolean {
  if (on !== undefined) return [on].flat().includes(event);
  return (all === true || all === kind) && ![except].flat().includes(event);
}

const passesFilter = (publication: Publication<Row>, row: Row) =>
  !publication.filter || Boolean(publication.filter(row));

/** Where a resource's publications send one event of one row. */
export function route(
  definition: Definition,
  row: Row,
  event: string,
  { previous, tenant }: RouteOptions,
): Routing {
  // This throws for a row that has no key.
  keyOf(definition, row);
  const kind = kindOf(definition, event);
  const before = previous && { ...row, ...previous };
  const isPartial = definition.fields.some((field) => !(field in row));
  // A row that may have changed may have passed a filter until this event, whatever the filter says of it here.
  // Only a whole row with the event `deleted` is known to be as it was. A custom event, such as `archived`, may change it.
  const mayHaveChanged = kind !== 'created' && (event !== 'deleted' || isPartial);

  /** By dispatcher, topic and event name, so that publications which overlap send the event once. */
  const routes = new Map<string, Route>();
  const formerTopics = new Set<string>();
  const dropped: string[] = [];
  let needsPrevious = false;
  let incomplete = false;

  for (const [index, publication] of definition.publications.entries()) {
    const { to, dispatcher } = publication;
    const goesToRelay = !dispatcher;
    if (!applies(publication, event, kind)) {
      if (goesToRelay) incomplete = true;
      continue;
    }
    const usesPrevious = publication.previousValues !== false;
    const formerRow = usesPrevious ? before : undefined;
    const present = expand(definition, to, [row], tenant);

    // Where the record was.
    const mayHaveBeenShown = goesToRelay && (before ? passesFilter(publication, before) : mayHaveChanged);
    if (mayHaveBeenShown) {
      const former = formerRow ? expand(definition, to, [formerRow], tenant) : present;
      for (const topic of former.topics) formerTopics.add(topic);
    }

    // Whether the row alone fails to say where it was. An update may have changed what the filter or the template reads,
    // and a deleted row may lack a value that the template needs.
    const mayHaveMoved = kind === 'updated' && (Boolean(publication.filter) || canMove(definition, to));
    const lacksValues = kind === 'deleted' && isPartial && present.missing.length > 0;
    if (mayHaveMoved || lacksValues) {
      if (!before && usesPrevious) needsPrevious = true;
      if (!formerRow && goesToRelay) incomplete = true;
    }

    // Where the event goes.
    if (!passesFilter(publication, row)) {
      dropped.push(`publication ${index + 1}: its filter refused the record`);
      continue;
    }
    for (const attribute of present.missing)
      dropped.push(`publication ${index + 1}: ${attribute} has no value`);
    const name = publication.event ?? event;
    const { topics } = formerRow ? expand(definition, to, [formerRow, row], tenant) : present;
    for (const topic of topics) {
      const id = JSON.stringify([dispatcher, topic, name]);
      // The record may have left a topic by one publication and still be on it by another. Being on it wins.
      if (routes.get(id)?.current) continue;
      routes.set(id, { topic, event: name, publication, current: present.topics.includes(topic) });
    }
  }
  return { routes: [...routes.values()], formerTopics, dropped, needsPrevious, incomplete };
}
