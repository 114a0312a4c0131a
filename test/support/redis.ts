import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { freePort } from '../../src/util/listen.ts';

/** A Redis that keeps nothing on disk, so a restart is also a flush. */
export async function startRedis(port) {
  const chosen = port ?? (await freePort());
  const child = spawn('redis-server', ['--port', String(chosen), '--bind', '127.0.0.1', '--save', '']);
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => String(chunk).includes('Ready to accept') && resolve());
    child.once('exit', () => reject(new Error('redis-server did not start')));
  });
  return {
    port: chosen,
    url: `redis://127.0.0.1:${chosen}`,
    async stop() {
      if (child.kill('SIGKILL')) await once(child, 'exit');
    },
  };
}
