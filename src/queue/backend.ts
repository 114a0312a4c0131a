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

/** A job carries only the id of a stored row. */
export interface JobData {
  id: string;
}

export type JobQueue = Pick<
  Queue<JobData>,
  'addBulk' | 'close' | 'getJobCounts' | 'upsertJobScheduler' | 'removeJobScheduler' | 'getJobSchedulers' | 'on'
>;
export type JobWorker = Pick<Worker<JobData>, 'close' | 'pause'>;

/** BullMQ on either of its stores. */
export interface Backend {
  queue(name: string): JobQueue;
  worker(name: string, concurrency: number, handle: (id: string) => Promise<void>): JobWorker;
  close(): Promise<void>;
}

interface Store {
  queue(name: string): JobQueue;
  worker(name: string, processor: Processor<JobData>, options: WorkerSettings): JobWorker & Pick<Worker<JobData>, 'on'>;
  close(): Promise<void>;
}

interface WorkerSettings {
  concurrency: number;
  lockDuration: number;
  stalledInterval: number;
  maxStalledCount: number;
}

// BullMQ ignores an id that it still holds, so finished jobs are dropped at once: their row may need another.
const defaultJobOptions = { removeOnComplete: true, removeOnFail: true };
const streams = { events: { maxLen: 100 } };

async function postgresStore(url: string, log: Logger): Promise<Store> {
  // One pool for all queues. Each worker keeps a connection of it to listen on.
  const connection = createPool(url, log, { max: 12, options: '-c search_path=bullmq' });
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
  return {
    queue(name) {
      const queue = store.queue(name);
      queue.on('error', (err) => log.warn({ err, queue: name }, 'queue error'));
      return queue;
    },
    worker(name, concurrency, handle) {
      // Running a job twice is safe, since the claim on its row decides who does the work.
      const options = { concurrency, lockDuration: leaseMs, stalledInterval: leaseMs, maxStalledCount: 1000 };
      const worker = store.worker(name, (job) => handle(job.data.id), options);
      worker.on('error', (err) => log.warn({ err, queue: name }, 'queue error'));
      worker.on('failed', (job, err) => log.error({ err, queue: name, id: job?.data.id }, 'a job failed'));
      return worker;
    },
    close: store.close,
  };
}
