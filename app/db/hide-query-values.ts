import { inspect, type InspectOptions } from 'node:util';
import { DrizzleQueryError } from 'drizzle-orm';

/**
 * Drizzle's error lists the failed query's values, such as a session's token or a draft. Next.js and Better Auth print
 * errors too, also as the cause of their own. So the error itself is made to print as PostgreSQL's reason alone.
 */
export function hideQueryValues() {
  Object.defineProperty(DrizzleQueryError.prototype, inspect.custom, {
    configurable: true,
    value(this: DrizzleQueryError, _depth: number, options: InspectOptions) {
      return inspect(this.cause, options);
    },
  });
}
