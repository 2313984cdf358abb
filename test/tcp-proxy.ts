import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

export interface ProxiedConnection {
  cut(): void;
  /** Passes nothing more either way, and closes nothing: a connection that has died in silence. */
  stall(): void;
}

/** A round-robin proxy to loopback ports, whose connections can be broken. */
export async function startProxy(ports: number[]) {
  const links = new Set<ProxiedConnection>();
  const sockets = new Set<Socket>();
  let turn = 0;

  const server = createServer({ noDelay: true }, (near) => {
    if (proxy.refusing) return void near.destroy();
    const far = connect({ port: ports[turn++ % ports.length]!, host: '127.0.0.1', noDelay: true });
    let stalled = false;
    const link: ProxiedConnection = {
      cut: () => [near, far].forEach((socket) => socket.destroy()),
      stall() {
        stalled = true;
        links.delete(link);
      },
    };
    links.add(link);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      sockets.add(from);
      from.on(
        'data',
        (chunk) => stalled || to.write(from === near && proxy.rewrite ? proxy.rewrite(chunk) : chunk),
      );
      from
        .on('error', () => {})
        .on('close', () => {
          sockets.delete(from);
          links.delete(link);
          if (!stalled) to.end();
        });
    }
  });
  await once(server.listen(0, '127.0.0.1', 2048), 'listening');
  const { port } = server.address() as AddressInfo;

  const proxy = {
    port,
    url: `http://127.0.0.1:${port}`,
    links,
    refusing: false,
    /** Changes what clients send. */
    rewrite: undefined as ((chunk: Buffer) => Buffer) | undefined,
    /** Cuts every connection, and refuses new ones until `mend`. */
    cut() {
      proxy.refusing = true;
      for (const socket of sockets) socket.destroy();
    },
    mend: () => void (proxy.refusing = false),
    close() {
      proxy.cut();
      server.close();
    },
  };
  return proxy;
}

export type Proxy = Awaited<ReturnType<typeof startProxy>>;
