import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { request as send } from 'node:http';
import { createServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { temporaryFolder } from './processes.ts';

function selfSigned() {
  const folder = temporaryFolder();
  const command = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key -out cert';
  execFileSync('openssl', command.split(' '), { cwd: folder, stdio: 'ignore' });
  const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(folder, name)));
  rmSync(folder, { recursive: true });
  return { key, cert };
}

/** Ends TLS in front of a local port, as a host's load balancer does. */
export async function startHttpsProxy(port) {
  const ignore = () => {};
  const server = createServer(selfSigned(), (request, response) => {
    const headers = { ...request.headers, 'x-forwarded-proto': 'https' };
    const upstream = send({ port, method: request.method, path: request.url, headers }, (answer) =>
      pipeline(answer, response.writeHead(answer.statusCode, answer.headers), ignore),
    );
    pipeline(request, upstream.on('error', ignore), ignore);
  });
  server.on('upgrade', ({ url, headers }, socket) => {
    const upstream = connect(port);
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    upstream.write(`GET ${url} HTTP/1.1\r\n${lines.join('')}\r\n`);
    pipeline(socket, upstream, socket, ignore);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `https://localhost:${server.address().port}`,
    close: () => server.close().closeAllConnections(),
  };
}
