import { QUEUES, type QueueName, type Wake, type WakeUp } from '../core/core.ts';
import type { Logger } from '../util/log.ts';
import { atMost } from '../util/repeat.ts';
import { type Backend, CLOSE_MS, type JobQueue } from './backend.ts';

const BATCH = 500;
/** On Postgres a bulk add has the fixed cost of about this many single ones. */
const LEAST_BULK = 8;
/** Adding can hang while Redis is down. What is dropped past this is found again in Postgres. */
const MOST_PENDING = 20_000;

export interface Waker {
  wake: Wake;
  close(): Promise<void>;
}

type Job = Parameters<JobQueue['addBulk']>[0][number];

function toJob({ id, turn, delayMs, priority }: WakeUp): Job {
  const jobId = turn === undefined ? `row-${id}` : `row-${id}-${turn}`;
  return { name: 'wake', data: { id: String(id) }, opts: { jobId, delay: delayMs && Math.ceil(delayMs), priority } };
}

async function addJobs(queue: JobQueue, jobs: Job[]): Promise<void> {
  if (jobs.length >= LEAST_BULK) await queue.addBulk(jobs);
  else for (const { name, data, opts } of jobs) await queue.add(name, data, opts);
}

/** Adds jobs in the background. No caller waits for the queue, or fails with it. */
export function createWaker(backend: Backend, log: Logger): Waker {
  const queues = Object.fromEntries(QUEUES.map((name) => [name, backend.queue(name)])) as Record<QueueName, JobQueue>;
  const pending = new Map<QueueName, WakeUp[]>();
  const drains = new Set<Promise<void>>();
  let closed = false;

  async function drain(name: QueueName, list: WakeUp[]): Promise<void> {
    await Promise.resolve();
    while (list.length > 0) {
      const jobs = list.splice(0, BATCH).map(toJob);
      await addJobs(queues[name], jobs).catch((err: unknown) => log.warn({ err, queue: name }, 'could not queue jobs'));
    }
    pending.delete(name);
  }

  return {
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
