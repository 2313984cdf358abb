import type { ManagerOptions } from 'socket.io-client';
import { DEFAULT_PATH } from '../../shared/protocol/protocol.ts';

export interface ClientOptions {
  /** The relay's address. Default: the page's own origin. */
  url?: string;
  /** Default `/_tidings`, after the path of `url` or else the app's `basePath`. */
  path?: string;
  /**
   * The path of `pubsub.routes`, such as `/api/tidings`, to use that in place of Socket.IO. It follows `url` or
   * `basePath`.
   */
  route?: string;
  /** Socket.IO's own options, such as `reconnectionDelay`. */
  socket?: Partial<ManagerOptions>;
}

/** Next.js writes the basePath into browser bundles under this name. Other bundlers leave no `process` at all. */
function basePath(): string {
  try {
    return process.env.__NEXT_ROUTER_BASEPATH ?? '';
  } catch {
    return '';
  }
}

export function addressOf({ url, path, route }: ClientOptions): { origin: string; path: string } {
  try {
    const { origin, pathname } = new URL(url?.trim() || location.origin + basePath());
    const prefix = pathname.replace(/\/$/, '');
    const endpoint = route ? route.trim().replace(/^\/*/, '/') : DEFAULT_PATH;
    // An address with no scheme, such as `localhost:3000`, may parse, but its origin is then the text 'null'.
    if (origin !== 'null') return { origin, path: path ?? prefix + endpoint };
  } catch {
    // An address that does not parse gets the same error as one with no scheme.
  }
  throw new TypeError(
    `The relay's \`url\` must look like https://relay.example.com, and is ${JSON.stringify(url)}.`,
  );
}
