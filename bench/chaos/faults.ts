import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { sql } from 'kysely';
import { dumpDatabase } from '../../test/support/dump.ts';
import { startRedis } from '../../test/support/redis.ts';
import { until } from '../support/rig.ts';
import { LEASE_MS } from './world.ts';

const databaseUp = ({ db }) => until('Postgres', () => sql`select 1`.execute(db));

async function kill(world, role, index) {
  await world[role][index].close('SIGKILL');
  // A process that can't reach Slack at its start exits, and its supervisor starts it again.
  world[role][index] = await world.start(role).catch(() => world.start(role));
}

/** Jobs don't last, so all that is said to Redis is kept for the search for secrets. */
export async function listenToRedis(world) {
  if (!world.redis) return;
  const client = new Redis(world.redis.url, { retryStrategy: () => null, lazyConnect: true }).on('error', () => {});
  const monitor = await client.monitor();
  monitor
    .on('error', () => {})
    .on('monitor', (_, args) => args[0].length < 20 && world.queueTraffic.push(args.join(' ').slice(0, 2000)));
  world.rig.add({ close: async () => monitor.disconnect() });
}

const COMMON = {
  'kill -9 a web process': (world, index) => kill(world, 'web', index),
  'kill -9 a worker': (world, index) => kill(world, 'worker', index),
  async 'freeze a worker past its lease'(world, index) {
    const { child } = world.worker[index];
    child.kill('SIGSTOP');
    await sleep(LEASE_MS * 1.6);
    child.kill('SIGCONT');
  },
  // The rig shares the embedded Postgres, and so starts it again.
  async 'kill -9 Postgres'(world) {
    const pidFile = join(world.rig.folder, 'postgres/postmaster.pid');
    const pid = () => Number.parseInt(readFileSync(pidFile, 'utf8'), 10);
    const killed = pid();
    process.kill(killed, 'SIGKILL');
    await until('a new Postgres', async () => pid() !== killed);
    await databaseUp(world);
  },
};

export const FAULTS = {
  Postgres: {
    ...COMMON,
    async 'empty the queue'({ db, settings, queueTraffic }) {
      queueTraffic.push(await dumpDatabase(settings.DATABASE_URL));
      await until('the jobs to be deleted', () => sql`delete from bullmq.job`.execute(db), 10_000);
    },
  },
  Redis: {
    ...COMMON,
    async 'stop Redis'(world) {
      await world.redis.stop();
      await sleep(2000);
      world.redis = await startRedis(world.redis.port);
      world.rig.add({ close: world.redis.stop });
      await listenToRedis(world);
    },
    async 'flush Redis'({ redis }) {
      const client = new Redis(redis.url);
      await client.flushall().finally(() => client.disconnect());
    },
  },
};
