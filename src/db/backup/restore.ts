import { sql } from 'kysely';
import { codeOf, SetupError } from '../../util/errors.ts';
import { listOf } from '../../util/text.ts';
import type { Db } from '../connect.ts';
import { listApplied, listMigrations, migrate } from '../migrate.ts';
import { beginTransfer, listForeignKeys, listTables, type Table } from './catalog.ts';
import { type Backup, damaged, type Entry } from './format.ts';

const BATCH_CHARACTERS = 2_000_000;
const USE_ANOTHER = 'Nothing was restored. Set DATABASE_URL to a new database, or OZ_DATA_DIR to a new folder.';

export interface Restored {
  rows: number;
  /** Tables of the backup that no migration makes: another program's, in a shared database. */
  leftOut: string[];
}

type Insert = (rows: string[]) => Promise<unknown>;

/** Only names from the catalog reach the SQL, never the file's. */
function inserter(db: Db, table: Table, names: string[]): Insert {
  const columns = names.flatMap((name) => table.columns.filter((column) => column.name === name));
  if (columns.length !== names.length) throw damaged(`${table.name} has other columns than its migrations give it`);
  const into = sql.raw(`${table.name} (${columns.map(({ name }) => name).join(', ')})`);
  const values = sql.raw(columns.map(({ type }, index) => `(r ->> ${index})::${type}`).join(', '));
  return (rows) =>
    sql`insert into ${into} overriding system value select ${values} from jsonb_array_elements(${`[${rows.join()}]`}::jsonb) r`
      .execute(db)
      .catch((error: unknown) => {
        // These two classes are bad data and broken constraints. Their messages may quote a prompt.
        throw /^2[23]/.test(codeOf(error) ?? '') ? damaged(`a row of ${table.name} is unreadable`) : error;
      });
}

async function load(db: Db, tables: Table[], entries: AsyncIterable<Entry>): Promise<Restored> {
  const restored: Restored = { rows: 0, leftOut: [] };
  let insert: Insert | undefined;
  let batch: string[] = [];
  let size = 0;
  for await (const entry of entries) {
    if (insert && batch.length > 0 && (size > BATCH_CHARACTERS || !('row' in entry))) {
      await insert(batch);
      restored.rows += batch.length;
      batch = [];
      size = 0;
    }
    if ('row' in entry) {
      if (insert) batch.push(entry.row);
      size += entry.row.length;
    } else if ('table' in entry) {
      const table = tables.find(({ name }) => name === entry.table);
      insert = table && inserter(db, table, entry.columns);
      if (!table) restored.leftOut.push(entry.table);
    } else {
      await sql`select setval(to_regclass(key), value::bigint) from json_each_text(${JSON.stringify(entry.sequences)})`.execute(
        db,
      );
    }
  }
  return restored;
}

/** Loads with the triggers and foreign keys off. What a migration put into a table gives way to the backup's rows. */
async function fill(db: Db, entries: AsyncIterable<Entry>): Promise<Restored> {
  const run = (statements: string[]): Promise<unknown> => sql.raw(statements.join(';')).execute(db);
  const tables = await listTables(db);
  const keys = await listForeignKeys(db);
  await run(keys.map(({ drop }) => drop));
  await run(tables.map(({ name }) => `alter table ${name} disable trigger user; truncate ${name}`));
  const restored = await load(db, tables, entries);
  await run(tables.map(({ name }) => `alter table ${name} enable trigger user; analyze ${name}`));
  await run(keys.map(({ add }) => add));
  return restored;
}

async function requireRestorable(db: Db, migrations: string[]): Promise<void> {
  const known = await listMigrations();
  const unknown = migrations.filter((name, index) => name !== known[index]);
  if (unknown.length > 0) {
    throw new SetupError(
      `The backup is from a newer ozbot (it has the migrations ${listOf(unknown)}). Use that release, or a later one.`,
    );
  }
  if ((await listApplied(db)).length > migrations.length) {
    throw new SetupError(
      `This release has already set the database up, and the backup is an earlier one's. ${USE_ANOTHER}`,
    );
  }
}

/** A database that was only opened holds nothing but values of its own that the backup's replace. */
async function requireEmpty(db: Db, tables: string[]): Promise<void> {
  for (const name of tables.filter((table) => table !== 'sealed_values')) {
    const { rows } = await sql.raw(`select 1 from ${name} limit 1`).execute(db);
    if (rows.length > 0) throw new SetupError(`The database is not empty: ${name} has rows. ${USE_ANOTHER}`);
  }
}

/** Migrates an empty database to where the backup was taken, loads it, and migrates on, all in one transaction. */
export function restoreDatabase(database: Db, { header, entries }: Backup): Promise<Restored> {
  return database.connection().execute(async (db) => {
    await beginTransfer(db, 'read write');
    try {
      await requireEmpty(
        db,
        (await listTables(db)).map(({ name }) => name),
      );
      await requireRestorable(db, header.migrations);
      await migrate(db, { upTo: header.migrations.at(-1), inTransaction: true });
      // Another process may have made a team meanwhile. All else belongs to one.
      await sql`lock table teams`.execute(db);
      await requireEmpty(db, ['teams']);
      const restored = await fill(db, entries);
      await migrate(db, { inTransaction: true });
      await sql`commit`.execute(db);
      return restored;
    } catch (error) {
      await sql`rollback`.execute(db);
      throw error;
    }
  });
}
