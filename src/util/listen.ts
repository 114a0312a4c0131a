import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import type { Server as HttpServer } from 'node:http';
import { type AddressInfo, createServer, type Server } from 'node:net';

/** Starts listening, and gives the port. Port 0 takes a free one. */
export async function listen(server: Server, port: number, host = '127.0.0.1'): Promise<number> {
  await once(server.listen(port, host), 'listening');
  return (server.address() as AddressInfo).port;
}

/** Stops listening, and gives open requests `graceMs` to end. */
export async function closeServer(server: HttpServer, graceMs = 0): Promise<void> {
  const timer = setTimeout(() => server.closeAllConnections(), graceMs);
  await new Promise((resolve) => server.close(resolve));
  clearTimeout(timer);
}

/** Below the range that outgoing connections take their ports from, so that none takes it while it is unused. */
const quietPort = (): number => randomInt(15_000, 32_000);

/** A loopback port that is free now: the preferred one if possible. */
export async function freePort(preferred = quietPort()): Promise<number> {
  const probe = createServer();
  const port = await listen(probe, preferred)
    .catch(() => listen(probe, quietPort()))
    .catch(() => listen(probe, 0));
  await new Promise((resolve) => probe.close(resolve));
  return port;
}
