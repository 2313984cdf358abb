// Passes one message along the dispatch chain:
//
//   1. provider   its `onMessage`
//   2. resource   its `on` handler, if a hook shows that very record
//   3. hook       the handler of each hook on the channel
//   4. default    applies the event to the record's history
//
// A handler that returns 'halt' or calls `page.navigate` ends the chain. One that throws is logged, and the chain goes on.
import type { Row } from '../../shared/resources/identity.ts';
import type { Handler, Handlers, Message, Page } from '../../shared/resources/message.ts';
import { callHandler } from '../connection/call-handler.ts';
import type { Detail } from '../connection/subscription.ts';
import type { Renderer } from '../renders/renderer.ts';
import type { Hook } from './hook.ts';
import { POSITION_OFFSET, type Update } from './merge.ts';
import { recordId } from './record-id.ts';

interface Dispatch {
  message: Message;
  detail: Detail;
  /** The hooks that are to get the message. */
  hooks: Hook[];
  /** The tab has handled the message before, and it is replayed for a bookmark. The provider and the default skip it. */
  repeat: boolean;
  /** Adds an update to the history of a record on this channel. */
  update(id: string, update: Update): void;
}

/** Own properties only, so that an event named `toString` finds no handler on the prototype. */
const handlerFor = (handlers: Handlers | undefined, event: string) =>
  handlers && Object.hasOwn(handlers, event) ? handlers[event] : undefined;

const isRow = (data: unknown): data is Row =>
  typeof data === 'object' && data !== null && Object.getPrototypeOf(data) === Object.prototype;

/** Returns the names of the steps that ran, for the inspector. */
export function dispatch(
  { app, page: tabPage }: Renderer,
  { message, detail, hooks, repeat, update }: Dispatch,
): string[] {
  const { resource = '', event, data, position } = message;
  const { kind, key, version } = detail;
  /** The record that the message is about, if it is about one. */
  const id = key === undefined ? undefined : recordId(resource, key);
  const isShown = id !== undefined && hooks.some((hook) => hook.id === id);
  const steps: string[] = [];
  let halted = false;
  let navigated = false;

  /** `target` is the record that the handler's `page.assign` changes. */
  function run(step: string, handler: Handler | undefined, target = id) {
    if (!handler || halted) return;
    const page: Page = {
      ...tabPage,
      assign(values) {
        if (target === undefined)
          throw new TypeError(`page.assign() needs a record, and the "${event}" message has none.`);
        update(target, {
          source: 'assigned',
          position: position + POSITION_OFFSET.assigned,
          version: target === id ? version : undefined,
          data: values,
        });
      },
      navigate(href) {
        halted = true;
        navigated = true;
        tabPage.navigate(href);
      },
    };
    const result = callHandler(() => handler(data, page, message));
    if (result === 'halt') halted = true;
    steps.push(halted ? `${step} (halted)` : step);
  }

  if (!repeat) run('provider', app?.onMessage, id ?? hooks.find((hook) => hook.id)?.id);

  const listed = app?.resources?.find(({ $definition }) => $definition.resource === resource);
  if (isShown) run('resource', handlerFor(listed?.$definition.on as Handlers | undefined, event));

  for (const hook of hooks) {
    // A custom channel may carry other records of the same resource, and those do not concern the hook of one record.
    const isOtherRecord = id && hook.id && hook.id !== id && hook.ticket.resource === resource;
    if (isOtherRecord) continue;
    run('hook', handlerFor(hook.handlers?.(), event), hook.id);
    if (!halted) hook.bookmark?.changed();
  }

  // A layout that shows the record outlasts a navigation, and must still learn that the record has gone.
  const runsDefault = !halted || (navigated && (kind === 'deleted' || kind === 'left'));
  if (runsDefault && !repeat && id !== undefined && kind !== undefined && kind !== 'flash') {
    update(id, { source: kind, position, version, data: isRow(data) ? data : {} });
    if (!halted) steps.push('default');
  }
  return steps;
}
