import type { ClientOptions } from '../connection/address.ts';
import { connectTo, loadTransport } from '../connection/connect-to.ts';
import { sharedConnection } from '../connection/shared-connection.ts';
import { buildOfDocument } from '../document/next-internals.ts';
import type { Router } from './page-state.ts';
import { Tab } from './tab.ts';

/** A tab whose connection is shared with the browser's other tabs of this app and build, unless it is told otherwise. */
export function createTab(options: ClientOptions, router: Router, isShared = true): Tab {
  const connect = connectTo(options);
  const app = () => {
    // A tab may take the connection over long after a deploy has removed this build's files.
    loadTransport(options).catch(() => {});
    return [options.url, options.path, options.route, buildOfDocument()].join();
  };
  return new Tab(isShared ? sharedConnection(connect, app) : connect, router);
}
