import type { IncomingMessage, ServerResponse } from 'node:http';
import { answerEndpoint, ENDPOINTS, type Endpoints } from '../../lib/backend/relay/endpoints.ts';

/** Answers the request if it is for a health or metrics endpoint under the relay's path, and returns whether it was. */
export function serveEndpoint(
  request: IncomingMessage,
  response: ServerResponse,
  path: string,
  endpoints: Endpoints,
): boolean {
  const requestPath = request.url?.split('?')[0];
  const name = ENDPOINTS.find((endpoint) => requestPath === `${path}/${endpoint}`);
  if (!name) return false;
  void answerEndpoint(name, request.headers.authorization ?? '', endpoints).then(
    ({ status, headers, text }) => response.writeHead(status, headers).end(text),
  );
  return true;
}
