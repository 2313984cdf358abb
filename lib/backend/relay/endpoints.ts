// A relay's health and metrics endpoints. An answer is plain data, so that Node.js's server and a route handler can
// both send it.
import { createHash, timingSafeEqual } from 'node:crypto';

export interface Endpoints {
  metricsToken?: string;
  /** Why the relay should get no traffic, if there is a reason. */
  unready(): string | undefined | Promise<string | undefined>;
  metrics?(): Promise<string>;
}

export interface Answer {
  status: number;
  text: string;
  headers: Record<string, string>;
}

/** Tokens are compared by their digests, because `timingSafeEqual` needs inputs of one length. */
const digest = (text: string) => createHash('sha256').update(text).digest();

export const answer = (status: number, text: string, headers = {}): Answer => ({
  status,
  text,
  headers: { 'content-type': 'text/plain; charset=utf-8', 'cache-control': 'no-store', ...headers },
});

export const ENDPOINTS = ['alive', 'ready', 'metrics'];

/** Answers one of `ENDPOINTS`. */
export async function answerEndpoint(
  name: string,
  authorization: string,
  { metricsToken, unready, metrics }: Endpoints,
): Promise<Answer> {
  if (name === 'alive') return answer(200, 'alive\n');
  if (name === 'ready') {
    const reason = await unready();
    return answer(reason ? 503 : 200, `${reason ?? 'ready'}\n`);
  }
  if (!metricsToken || !metrics)
    return answer(404, 'Metrics are off. Set TIDINGS_METRICS_TOKEN to turn them on.\n');
  const givenToken = authorization.replace(/^bearer +/i, '');
  if (!timingSafeEqual(digest(givenToken), digest(metricsToken)))
    return answer(401, 'Send the metrics token as a bearer token.\n', { 'www-authenticate': 'Bearer' });
  return answer(200, await metrics(), { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' });
}
