import type { Ticket } from '../resources/live.ts';

/** Marks each request that a page makes by itself, so that an app can tell it from a visit by the viewer. */
export const RENDER_HEADER = 'x-tidings-render';

/** What a page depends on, in words. Only a development server gives this. */
export interface Explanation {
  page: string;
  depends: string[];
  /** The queries that depend on more rows than they read, each with the reason. */
  widened: { query: string; why: string }[];
}

/**
 * The server's report of how far a live page's render has come. The first report is sent once all that is outside
 * `Suspense` has rendered, so that a slow part does not keep the rest of the page from being live. Usually it is the
 * only one.
 */
export interface Progress {
  /**
   * How many errors were thrown below a client component, which may catch them.
   * The browser finds a report in a render's payload by this name, so it must be the report's first property.
   */
  tidingsErrors: number;
  /** How many of those errors are below a component whose name or props say that it is an error boundary. */
  caught?: number;
  /** An error was thrown that no client component of the page can catch. */
  hasFailed?: true;
  /** A ticket for all that the page has read so far. Absent if it could not be made. */
  ticket?: Ticket;
  about?: Explanation;
  /** The next report. Absent from the last one. */
  next?: Promise<Progress>;
}
