import { readdir, readFile } from 'node:fs/promises';
import { type Migration, Migrator, sql } from 'kysely';
import { messageOf, SetupError } from '../util/errors.ts';
import { packagePath } from '../util/package-path.ts';
import type { Db } from './connect.ts';

async function getMigrations(): Promise<Record<string, Migration>> {
  const migrations: Record<string, Migration> = {};
  for (const file of await readdir(packagePath('migrations'))) {
    if (!file.endsWith('.sql')) continue;
    migrations[file.slice(0, -4)] = {
      up: async (db) => {
        await sql.raw(await readFile(packagePath('migrations', file), 'utf8')).execute(db);
      },
    };
  }
  return migrations;
}

/** Applies what is missing in one transaction. Kysely holds an advisory lock, so processes may start together. */
export async function migrate(db: Db): Promise<void> {
  const migrator = new Migrator({ db, provider: { getMigrations } });
  const { error, results } = await migrator.migrateToLatest();
  if (!error) return;
  const failed = results?.find((result) => result.status === 'Error');
  throw new SetupError(
    failed
      ? `Migration ${failed.migrationName} failed, and nothing was changed: ${messageOf(error)}`
      : `Can't migrate the database: ${messageOf(error)}. If a newer ozbot has used it, run that release or a later one.`,
  );
}
