import pg from 'pg';
import { messageOf, SetupError } from '../../util/errors.ts';
import type { Logger } from '../../util/log.ts';
import { persist } from '../../util/repeat.ts';
import { prepareDataFolder, unusableFolder } from '../data-folder.ts';
import { type Cluster, openCluster } from './cluster.ts';

const USERS_LOCK = 0x6f7a_0001;

export interface EmbeddedPostgres {
  url: string;
  release(): Promise<void>;
}

interface Seat {
  url: string;
  client: pg.Client;
}

async function takeSeat(cluster: Cluster): Promise<Seat> {
  const url = await cluster.ensureRunning();
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 5000 });
  client.on('error', () => {});
  await client.connect();
  await client.query('select pg_advisory_lock_shared($1)', [USERS_LOCK]);
  return { url, client };
}

/**
 * Joins the data folder's Postgres, starting it if need be. Each process that uses it holds a shared lock:
 * any of them restarts it when it dies, and the last to leave stops it.
 */
export async function shareEmbeddedPostgres(dataDir: string, log: Logger): Promise<EmbeddedPostgres> {
  await prepareDataFolder(dataDir);
  let cluster: Cluster;
  let seat: Seat;
  try {
    cluster = await openCluster(dataDir);
    seat = await persist(15_000, () => takeSeat(cluster));
  } catch (error) {
    throw error instanceof SetupError ? error : unusableFolder(dataDir, messageOf(error));
  }

  let leaving = false;
  let recovery: Promise<void> = Promise.resolve();
  async function recover(): Promise<void> {
    while (!leaving) {
      try {
        seat = await persist(5000, () => takeSeat(cluster));
        return watch();
      } catch (err) {
        log.error({ err }, 'the embedded Postgres is down');
      }
    }
  }
  function watch(): void {
    seat.client.once('end', () => {
      recovery = recover();
    });
  }
  watch();

  return {
    url: seat.url,
    async release() {
      leaving = true;
      await recovery;
      try {
        await seat.client.query('select pg_advisory_unlock_shared($1)', [USERS_LOCK]);
        const { rows } = await seat.client.query<{ last: boolean }>('select pg_try_advisory_lock($1) as last', [
          USERS_LOCK,
        ]);
        if (rows[0]?.last) await cluster.stop();
      } catch (err) {
        log.warn({ err }, 'could not stop the embedded Postgres');
      }
      await seat.client.end();
    },
  };
}
