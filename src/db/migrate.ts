import { readdir, readFile } from 'node:fs/promises';
import { type Migration, Migrator, sql } from 'kysely';
import { messageOf, SetupError } from '../util/errors.ts';
import { packagePath } from '../util/package-path.ts';
import type { Db } from './connect.ts';

/** This release's migrations, in order. */
export async function listMigrations(): Promise<string[]> {
  const files = await readdir(packagePath('migrations'));
  return files.flatMap((file) => (file.endsWith('.sql') ? [file.slice(0, -4)] : [])).sort();
}

/** In order. There are none in a database that ozbot has never opened. */
export async function listApplied(db: Db): Promise<string[]> {
  const found = await sql`select 1 where to_regclass('kysely_migration') is not null`.execute(db);
  if (found.rows.length === 0) return [];
  const { rows } = await sql<{ name: string }>`select name from kysely_migration`.execute(db);
  return rows.map(({ name }) => name).sort();
}

async function getMigrations(): Promise<Record<string, Migration>> {
  const migrations: Record<string, Migration> = {};
  for (const name of await listMigrations()) {
    migrations[name] = {
      up: async (db) => {
        await sql.raw(await readFile(packagePath('migrations', `${name}.sql`), 'utf8')).execute(db);
      },
    };
  }
  return migrations;
}

export interface MigrateOptions {
  /** The last migration to apply. */
  upTo?: string;
  /** `db` is one connection, on which the caller has begun a transaction. */
  inTransaction?: boolean;
}

/** Applies what is missing in one transaction. Kysely holds an advisory lock, so processes may start together. */
export async function migrate(db: Db, { upTo, inTransaction }: MigrateOptions = {}): Promise<void> {
  const migrator = new Migrator({ db, provider: { getMigrations }, disableTransactions: inTransaction });
  const { error, results } = await (upTo ? migrator.migrateTo(upTo) : migrator.migrateToLatest());
  if (!error) return;
  const failed = results?.find((result) => result.status === 'Error');
  throw new SetupError(
    failed
      ? `Migration ${failed.migrationName} failed, and nothing was changed: ${messageOf(error)}`
      : `Can't migrate the database: ${messageOf(error)}. If a newer ozbot has used it, run that release or a later one.`,
  );
}
