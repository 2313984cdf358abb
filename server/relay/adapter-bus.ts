import type { Server, ServerOptions } from 'socket.io';
import type { InstanceParts } from '../../lib/backend/relay/instance-parts.ts';
import { notifyBus, type OpenBus } from '../../lib/backend/relay/notify-bus.ts';

export type Adapter = ServerOptions['adapter'];

/**
 * Socket.IO's Redis adapter ignores the promises that its Redis clients return, so an outage would end the process with
 * an unhandled rejection. This wraps both clients, to report each rejection instead.
 */
function catchRedisFailures(adapter: object, report: (error: unknown) => void): void {
  const clients = adapter as Record<string, object | undefined>;
  for (const name of ['pubClient', 'subClient']) {
    clients[name] &&= new Proxy(clients[name], {
      get(client, property) {
        const member: unknown = Reflect.get(client, property);
        if (typeof member !== 'function') return member;
        return (...args: unknown[]) => {
          const result: unknown = member.apply(client, args);
          if (result instanceof Promise) result.catch(report);
          return result;
        };
      },
    });
  }
}

/**
 * A bus between relays that uses a Socket.IO adapter as well as `NOTIFY`, for where `LISTEN` does not work. Where both
 * work, a presence report arrives twice, which does no harm.
 */
export function adapterBus(io: Server, instance: InstanceParts, given: Adapter): OpenBus {
  const event = `tidings:presence:${instance.name}`;
  const { adapter } = io.adapter(given).sockets;
  catchRedisFailures(adapter, (error) =>
    instance.diagnostics.report('Presence could not reach other relays', error),
  );
  const openNotifyBus = notifyBus(instance);
  return (receive) => {
    const bus = openNotifyBus(receive);
    const hear = (report: unknown) => receive(JSON.stringify(report));
    io.sockets.on(event, hear);
    return {
      post(text) {
        bus.post(text);
        io.serverSideEmit(event, JSON.parse(text));
      },
      close() {
        io.sockets.off(event, hear);
        return bus.close();
      },
    };
  };
}
