import { CamelCasePlugin, Kysely, PostgresDialect } from 'kysely';
import pg from 'pg';
import type { Logger } from '../util/log.ts';
import type { Database } from './schema.ts';

/** The database, or a transaction on it. */
export type Db = Kysely<Database>;

const { INT8, NUMERIC, DATE } = pg.types.builtins;

export function createPool(url: string, log: Logger, options: pg.PoolConfig = {}): pg.Pool {
  const pool = new pg.Pool({ connectionString: url, connectionTimeoutMillis: 10_000, keepAlive: true, ...options });
  // Without these listeners a restart of Postgres ends the process: the pool's for idle clients, theirs for busy ones.
  pool.on('error', (err) => log.warn({ err }, 'lost a database connection'));
  pool.on('connect', (client) => client.on('error', () => {}));
  return pool;
}

export function connect(url: string, log: Logger): Db {
  const types = new pg.TypeOverrides();
  types.setTypeParser(INT8, Number);
  types.setTypeParser(NUMERIC, Number);
  types.setTypeParser(DATE, String);
  // A frozen process must not keep its row locks from the others for ever.
  const pool = createPool(url, log, { types, max: 10, idle_in_transaction_session_timeout: 20_000 });
  return new Kysely<Database>({
    dialect: new PostgresDialect({ pool }),
    plugins: [new CamelCasePlugin({ maintainNestedObjectKeys: true })],
  });
}
