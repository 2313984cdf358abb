const SLOTS = Symbol.for('tidings');

/**
 * The one value of this name in the process, or in the browser tab. `make` runs on the first call only.
 *
 * A module's own variables are not enough. Next.js puts a copy of this library in each of its bundles, and hot reload
 * runs a module again, so each copy would have state of its own. The values are kept on the global object instead.
 */
export function processWide<Value>(name: string, make: () => Value): Value {
  const global = globalThis as { [SLOTS]?: Map<string, unknown> };
  const slots = (global[SLOTS] ??= new Map());
  if (!slots.has(name)) slots.set(name, make());
  return slots.get(name) as Value;
}
