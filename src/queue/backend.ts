import {
  createPostgresBackend,
  type IQueueBackend,
  type JobProgress,
  type Processor,
  Queue,
  runMigrations,
  Worker,
} from 'bullmq';
import { createPool } from '../db/connect.ts';
import { messageOf, SetupError } from '../util/errors.ts';
import type { Logger } from '../util/log.ts';
import { atMost } from '../util/repeat.ts';

/** A job carries only the id of a stored row. */
export interface JobData {
  id: string;
}

export type JobQueue = Pick<
  Queue<JobData>,
  'add' | 'addBulk' | 'close' | 'getJobCounts' | 'upsertJobScheduler' | 'removeJobScheduler' | 'getJobSchedulers' | 'on'
>;
export interface JobWorker {
  /** Takes no more jobs, and waits for those in hand. */
  close(): Promise<void>;
}

/** BullMQ's own closing waits for its store, which may be down. */
export const CLOSE_MS = 2000;

/** BullMQ on either of its stores. */
export interface Backend {
  queue(name: string): JobQueue;
  worker(name: string, concurrency: number, handle: (id: string) => Promise<void>): JobWorker;
  close(): Promise<void>;
}

interface Store {
  queue(name: string): JobQueue;
  worker(name: string, processor: Processor<JobData>, options: WorkerSettings): Pick<Worker<JobData>, 'on' | 'close'>;
  close(): Promise<void>;
}

interface WorkerSettings {
  concurrency: number;
  lockDuration: number;
  stalledInterval: number;
  maxStalledCount: number;
  runRetryDelay: number;
}

// BullMQ ignores an id that it still holds, so finished jobs are dropped at once: their row may need another.
const defaultJobOptions = { removeOnComplete: true, removeOnFail: true };
const streams = { events: { maxLen: 100 } };

async function postgresStore(url: string, log: Logger): Promise<Store> {
  // One pool for all queues. Each worker keeps a connection of it to listen on.
  // A job that a crash loses is found again by the sweep, so none waits for the disk.
  const connection = createPool(url, log, { max: 12, options: '-c search_path=bullmq -c synchronous_commit=off' });
  const client = await connection.connect();
  await runMigrations(client, 'bullmq').finally(() => client.release());
  return {
    queue: (name) =>
      new Queue(name, { connection, defaultJobOptions, streams }, createPostgresBackend) as unknown as JobQueue,
    worker: (name, processor, options) =>
      new Worker<JobData, unknown, string, IQueueBackend, JobProgress, typeof connection>(
        name,
        processor,
        { ...options, connection },
        createPostgresBackend,
      ) as unknown as Worker<JobData>,
    close: () => connection.end(),
  };
}

async function redisStore(url: string, log: Logger): Promise<Store> {
  const { Redis } = await import('ioredis');
  const connection = new Redis(url, { maxRetriesPerRequest: null, lazyConnect: true });
  let lastError: unknown;
  connection.on('error', (err) => {
    lastError = err;
    log.debug({ err }, 'Redis is unreachable');
  });
  await connection.connect().catch((error: unknown) => {
    connection.disconnect();
    throw new SetupError(`Can't connect to Redis: ${messageOf(lastError ?? error)}. Check REDIS_URL.`);
  });
  const prefix = 'ozbot';
  return {
    queue: (name) => new Queue<JobData>(name, { connection, prefix, defaultJobOptions, streams }),
    worker: (name, processor, options) => new Worker<JobData>(name, processor, { ...options, connection, prefix }),
    close: async () => connection.disconnect(),
  };
}

export async function openBackend(
  urls: { databaseUrl: string; redisUrl?: string },
  leaseMs: number,
  log: Logger,
): Promise<Backend> {
  const store = urls.redisUrl ? await redisStore(urls.redisUrl, log) : await postgresStore(urls.databaseUrl, log);
  // One lost connection is reported by every queue and worker.
  let reportedAt = 0;
  function report(err: Error): void {
    if (Date.now() - reportedAt < 1000) return;
    reportedAt = Date.now();
    log.warn({ err }, 'queue error');
  }
  return {
    queue(name) {
      const queue = store.queue(name);
      queue.on('error', report);
      return queue;
    },
    worker(name, concurrency, handle) {
      const inHand = new Set<Promise<void>>();
      // Running a job twice is safe, since the claim on its row decides who does the work.
      const options = {
        concurrency,
        lockDuration: leaseMs,
        stalledInterval: leaseMs,
        maxStalledCount: 1000,
        runRetryDelay: 500,
      };
      const worker = store.worker(
        name,
        (job) => {
          const work: Promise<void> = handle(job.data.id).finally(() => inHand.delete(work));
          inHand.add(work);
          return work;
        },
        options,
      );
      worker.on('error', report);
      worker.on('failed', (job, err) => log.error({ err, queue: name, id: job?.data.id }, 'a job failed'));
      return {
        async close() {
          const closing = worker.close();
          do {
            await Promise.allSettled(inHand);
            await atMost(CLOSE_MS, closing);
          } while (inHand.size > 0);
        },
      };
    },
    close: () => atMost(CLOSE_MS, store.close()),
  };
}
