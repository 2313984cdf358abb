import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { wsconnect } from '@nats-io/nats-core';
import WebSocket from 'ws';
import { onPath } from '../scripts/programs.js';
import { startProcess, temporaryFolder } from '../test/processes.ts';

export const natsServer = () => onPath('nats-server');

/** NATS's own client, over the WebSocket that the other systems' clients use. */
export function connectToNats(url: string) {
  Object.assign(globalThis, { WebSocket });
  return wsconnect({ servers: url.replace('http', 'ws') });
}

/** Starts `nats-server` with WebSockets on this port, and connects to it. */
export async function startNats(port: number) {
  const folder = temporaryFolder();
  const config = join(folder, 'nats.conf');
  writeFileSync(config, `listen: "127.0.0.1:-1"\nwebsocket { listen: "127.0.0.1:${port}", no_tls: true }\n`);
  const server = startProcess(natsServer()!, ['-c', config]);
  await server.printed(/Server is ready/);
  rmSync(folder, { recursive: true });
  return { connection: await connectToNats(`http://127.0.0.1:${port}`), stop: () => server.stop('SIGKILL') };
}
