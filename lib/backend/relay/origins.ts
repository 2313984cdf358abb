import type { IncomingHttpHeaders } from 'node:http';

function parseOrigin(text: string): string {
  const url = URL.canParse(text.trim()) ? new URL(text.trim()) : undefined;
  if (url && /^https?:$/.test(url.protocol)) return url.origin;
  throw new TypeError(`${JSON.stringify(text)} is not an origin. Write it like https://app.example.com.`);
}

/** The origins that may connect besides the relay's own: those given, or else `TIDINGS_ORIGINS`. */
export function allowedOrigins(given?: readonly string[]): string[] {
  const fromEnvironment = process.env.TIDINGS_ORIGINS?.split(/[\s,]+/).filter(Boolean);
  return (given ?? fromEnvironment ?? []).map(parseOrigin);
}

/**
 * Keeps other sites' pages from connecting through their visitors' browsers. It is no check of access, which tickets
 * decide: a program that is not a browser can send any headers that it likes.
 */
export function isAllowed(headers: IncomingHttpHeaders, origins: readonly string[]): boolean {
  const { origin, host } = headers;
  // A script's request to another site has an `Origin`. One made by a tag, such as an image, has only `Sec-Fetch-Site`.
  if (origin === undefined) return headers['sec-fetch-site'] !== 'cross-site';
  if (origins.includes(origin)) return true;
  if (!URL.canParse(origin)) return false;
  // Behind proxies, the host that the browser asked for is the first in `X-Forwarded-Host`.
  const [forwardedHost] = String(headers['x-forwarded-host'] ?? '').split(',');
  const originHost = new URL(origin).host;
  return [host, forwardedHost?.trim()].some((ownHost) => ownHost && ownHost.toLowerCase() === originHost);
}
