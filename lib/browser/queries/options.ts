import { namedOrigins } from './requests.ts';
import { relay } from './shown-query.ts';

export interface LiveQueryOptions {
  /**
   * The origins of APIs beside the page's own, such as `https://api.example.com`. Only these are asked for tickets. Their
   * CORS rules must allow the request headers `x-tidings-live` and `x-tidings-render`.
   */
  origins?: readonly string[];
  /** The relay's address. Default: the provider's, or else the origin that the first ticket comes from. */
  url?: string;
}

function originOf(address: string): string {
  if (/^https?:\/\/[^\s/]/i.test(`${address}`.trim())) return new URL(address).origin;
  throw new TypeError(
    `Each of \`origins\` must look like https://api.example.com, and one is ${JSON.stringify(address)}.`,
  );
}

/** The options hold for the whole page, since its queries share one `fetch` and one connection. */
export function applyOptions({ origins = [], url }: LiveQueryOptions = {}): void {
  for (const address of origins) namedOrigins.add(originOf(address));
  relay.url = url ?? relay.url;
}
