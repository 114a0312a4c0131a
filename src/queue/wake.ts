import { QUEUES, type QueueName, type Wake, type WakeUp } from '../core/core.ts';
import type { Logger } from '../util/log.ts';
import { atMost } from '../util/repeat.ts';
import { type Backend, CLOSE_MS, type JobQueue } from './backend.ts';

const BATCH = 500;
/** Adding can hang while Redis is down. What is dropped past this is found again in Postgres. */
const MOST_PENDING = 20_000;

export interface Waker {
  wake: Wake;
  queues: Record<QueueName, JobQueue>;
  close(): Promise<void>;
}

function toJob({ id, turn, delayMs, priority }: WakeUp): Parameters<JobQueue['addBulk']>[0][number] {
  const jobId = turn === undefined ? `row-${id}` : `row-${id}-${turn}`;
  return { name: 'wake', data: { id: String(id) }, opts: { jobId, delay: delayMs && Math.ceil(delayMs), priority } };
}

/** Adds jobs in the background, in bulk. No caller waits for the queue, or fails with it. */
export function createWaker(backend: Backend, log: Logger): Waker {
  const queues = Object.fromEntries(QUEUES.map((name) => [name, backend.queue(name)])) as Waker['queues'];
  const pending = new Map<QueueName, WakeUp[]>();
  const drains = new Set<Promise<void>>();
  let closed = false;

  async function drain(name: QueueName, list: WakeUp[]): Promise<void> {
    await Promise.resolve();
    while (list.length > 0) {
      const jobs = list.splice(0, BATCH).map(toJob);
      await queues[name].addBulk(jobs).catch((err: unknown) => log.warn({ err, queue: name }, 'could not queue jobs'));
    }
    pending.delete(name);
  }

  return {
    queues,
    wake(name, wakeUp) {
      if (closed) return;
      const list = pending.get(name);
      if (list) {
        if (list.length < MOST_PENDING) list.push(wakeUp);
        return;
      }
      const first = [wakeUp];
      pending.set(name, first);
      const draining: Promise<void> = drain(name, first).finally(() => drains.delete(draining));
      drains.add(draining);
    },
    async close() {
      closed = true;
      const flushed = Promise.all(drains).then(() => Promise.all(QUEUES.map((name) => queues[name].close())));
      await atMost(CLOSE_MS, flushed);
    },
  };
}
