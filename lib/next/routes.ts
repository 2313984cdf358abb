import { answer, answerEndpoint, ENDPOINTS } from '../backend/relay/endpoints.ts';
import type { InstanceParts } from '../backend/relay/instance-parts.ts';
import { StreamRelay, toResponse } from '../backend/relay/stream-relay.ts';
import { renderHook } from './render-hook.ts';

export interface Routes {
  /** `alive`, `ready` and `metrics`, under the route. */
  GET(request: Request): Promise<Response>;
  /** What `<PubSubProvider route>` talks to. */
  POST(request: Request): Promise<Response>;
}

/**
 * When Next.js is told to stop, it waits for open responses, and a stream would keep it waiting for good. A signal that
 * has no listener ends the process at once. Adding the first listener would prevent that, so none is added then.
 */
function closeOnSignal(relay: StreamRelay): void {
  for (const signal of ['SIGTERM', 'SIGINT'])
    if (process.listenerCount(signal) > 0) process.once(signal, () => relay.close());
}

/** The handlers of `pubsub.routes`. The relay starts with the first request, so an app that never uses them has none. */
export function routesOf(instance: InstanceParts): Routes {
  let started: StreamRelay | undefined;
  function relay(): StreamRelay {
    if (!started) {
      started = new StreamRelay(instance);
      closeOnSignal(started);
    }
    return started;
  }
  return {
    async GET({ url, headers }) {
      // Otherwise Next.js could prerender the answer, and serve that for good.
      await renderHook()?.markDynamic();
      const path = new URL(url).pathname.replace(/\/$/, '');
      const name = ENDPOINTS.find((endpoint) => path.endsWith(`/${endpoint}`));
      if (!name) {
        const text = `This is the route of Tidings. Under it are ${ENDPOINTS.join(', ')}.\n`;
        return toResponse(answer(404, text));
      }
      const { relayServer } = relay();
      const endpoints = {
        metricsToken: process.env.TIDINGS_METRICS_TOKEN?.trim(),
        unready: () => relayServer.unready(),
        metrics: () => relayServer.metrics(),
      };
      return toResponse(await answerEndpoint(name, headers.get('authorization') ?? '', endpoints));
    },
    POST: (request) => relay().post(request),
  };
}
