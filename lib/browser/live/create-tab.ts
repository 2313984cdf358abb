import type { ClientOptions } from '../connection/address.ts';
import { connectTo, loadTransport } from '../connection/connect-to.ts';
import { sharedConnection } from '../connection/shared-connection.ts';
import { buildOfDocument } from '../document/next-internals.ts';
import { setTab, tabs } from './current-tab.ts';
import { Tab } from './tab.ts';

/** A tab whose connection is shared with the browser's other tabs of this app and build, unless `isShared` is false. */
export function createTab(options: ClientOptions, isShared = true): Tab {
  const connect = connectTo(options);
  if (!isShared) return new Tab(connect);
  const nameOfApp = () => {
    // The transport is loaded now, since this tab may take the connection over after a deploy has removed its files.
    loadTransport(options).catch(() => {});
    return [options.url, options.path, options.route, buildOfDocument()].join();
  };
  return new Tab(sharedConnection(connect, nameOfApp));
}

/** Only a ticket says where the relay is, so this is filled in after the tab has been made, and before it connects. */
let ownAddress: ClientOptions | undefined;
const lateAddress: ClientOptions = {};

/** The tab of the live pages and queries that have no provider. The first address that it is given holds. */
export function ownTab(address?: ClientOptions): Tab {
  ownAddress ??= address && Object.assign(lateAddress, address);
  if (!tabs.own) setTab('own', createTab(lateAddress));
  return tabs.own!;
}
