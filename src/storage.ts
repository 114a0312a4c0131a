import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { sql } from 'kysely';
import type { StorageConfig } from './config.ts';
import { checkMasterKey } from './core/secrets/sealed-values.ts';
import { createVault, type Vault } from './core/secrets/vault.ts';
import { connect, type Db } from './db/connect.ts';
import { readOrCreate } from './db/data-folder.ts';
import { type EmbeddedPostgres, shareEmbeddedPostgres } from './db/embedded/share.ts';
import { migrate } from './db/migrate.ts';
import { messageOf, SetupError } from './util/errors.ts';
import type { Logger } from './util/log.ts';

export interface Storage {
  url: string;
  db: Db;
  vault: Vault;
  close(): Promise<void>;
}

function openServer(config: StorageConfig, log: Logger): Promise<EmbeddedPostgres> | EmbeddedPostgres {
  if (!config.databaseUrl) return shareEmbeddedPostgres(config.dataDir, log);
  if (!config.masterKey) {
    throw new SetupError('OZ_MASTER_KEY is required with DATABASE_URL. Make one with: openssl rand -base64 32');
  }
  return { url: config.databaseUrl, release: async () => {} };
}

/** Opens the database, migrated and with a master key that fits it. */
export async function openStorage(config: StorageConfig, log: Logger): Promise<Storage> {
  const server = await openServer(config, log);
  const db = connect(server.url, log);
  const close = async (): Promise<void> => {
    await db.destroy();
    await server.release();
  };
  try {
    await sql`select 1`.execute(db).catch((error: unknown) => {
      throw new SetupError(`Can't connect to the database: ${messageOf(error)}. Check DATABASE_URL.`);
    });
    await migrate(db);
    const masterKey =
      config.masterKey ??
      (await readOrCreate(join(config.dataDir, 'master.key'), () => randomBytes(32).toString('base64')));
    const vault = createVault(masterKey, config.previousMasterKeys);
    await checkMasterKey(db, vault);
    return { url: server.url, db, vault, close };
  } catch (error) {
    await close();
    throw error;
  }
}
