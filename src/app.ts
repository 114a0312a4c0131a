import { Hono } from 'hono';
import type { Config } from './config.ts';
import type { Core } from './core/core.ts';
import { createRequestStore } from './core/requests/store.ts';
import type { Door, Services } from './door.ts';
import { createGitHub } from './github/github.ts';
import { startHttpServer } from './http-server.ts';
import { openBackend } from './queue/backend.ts';
import { createWaker } from './queue/wake.ts';
import { openStorage } from './storage.ts';
import { createClosers } from './util/closers.ts';
import type { Logger } from './util/log.ts';
import { startWorkers } from './workers.ts';

export const ROLES = ['all', 'web', 'worker'] as const;
export type Role = (typeof ROLES)[number];

export interface App {
  core: Core;
  /** Unset in the worker role. */
  port?: number;
  stop(): Promise<void>;
}

/** Each door is loaded only where it is configured. */
async function openDoors(services: Services): Promise<Door[]> {
  const { slack } = services.config;
  const doors: Door[] = [{ routes: new Hono().get('/healthz', (c) => c.text('ok')) }];
  if (slack) doors.push(await (await import('./slack/door.ts')).openSlackDoor(services, slack));
  return doors;
}

export async function startApp(config: Config, role: Role, log: Logger): Promise<App> {
  const closers = createClosers(log);
  try {
    const { db, vault, url } = closers.add(await openStorage(config.storage, log));
    const backend = closers.add(
      await openBackend({ databaseUrl: url, redisUrl: config.storage.redisUrl }, config.leaseMs, log),
    );
    const { wake } = closers.add(createWaker(backend, log));
    const core: Core = { db, vault, wake, skills: createGitHub(), dryRunsOnly: config.runner.dryRunsOnly };
    const services: Services = { core, config, log, store: createRequestStore(core) };
    const runner =
      role === 'web'
        ? undefined
        : closers.add(await (await import('./runner/runner.ts')).createRunner(core, config, log));
    const doors = await openDoors(services);

    // The server closes after the workers have drained: runs call the API, and people may want to cancel them.
    const server = role === 'worker' ? undefined : closers.add(await startHttpServer(config, doors, log));
    for (const door of server ? doors : []) if (door.connect) closers.add({ close: await door.connect() });
    if (runner) closers.add({ close: startWorkers(services, backend, runner, doors) });
    return { core, port: server?.port, stop: closers.closeAll };
  } catch (error) {
    await closers.closeAll();
    throw error;
  }
}
