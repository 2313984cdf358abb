import { checkDispatcher } from '../backend/subscribers/dispatchers.ts';
import { checkName } from '../backend/log/names.ts';
import { processWide } from '../shared/support/process-wide.ts';
import { assemble, type Insides } from './assemble.ts';
import type { PubSub, PubSubOptions } from './pubsub.ts';

const INSIDES = Symbol.for('tidings.insides');
const instances = processWide('instances', () => new Map<string, PubSub>());

export function insidesOf(pubsub: PubSub): Insides {
  const insides = (pubsub as { [INSIDES]?: Insides } | undefined)?.[INSIDES];
  if (!insides) throw new TypeError('Pass the instance that createPubSub() gave.');
  return insides;
}

function newInstance(name: string): PubSub {
  const { pubsub, insides } = assemble(name, () => instances.delete(name));
  return Object.defineProperty(pubsub, INSIDES, { value: insides });
}

/**
 * The process's instance of this name. It opens nothing until it is used.
 * Every call applies the options that it gives, whoever asked first.
 * @example export const pubsub = createPubSub({ tables: 'all' });
 */
export function createPubSub(options: PubSubOptions = {}): PubSub {
  const name = checkName(options.name ?? 'default', "The instance's name");
  for (const entry of Object.entries(options.dispatchers ?? {})) checkDispatcher(...entry);
  const pubsub = instances.get(name) ?? newInstance(name);
  const { configure, pages } = insidesOf(pubsub);
  configure(options);
  if (options.route !== undefined) pages.route = checkName(options.route, '`route`');
  instances.set(name, pubsub);
  return pubsub;
}

export const allInstances = () => [...instances.values()];
