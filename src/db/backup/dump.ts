import { sql } from 'kysely';
import type { Db } from '../connect.ts';
import { listApplied } from '../migrate.ts';
import { beginTransfer, listTables, readSequences, type Table } from './catalog.ts';
import { FORMAT, type Header, withChecksum } from './format.ts';

const ROWS_AT_ONCE = 500;
/** A file can hold megabytes. */
const FILES_AT_ONCE = 10;

export interface Dump {
  header: Header;
  rows: number;
}

const line = (value: object): string => `${JSON.stringify(value)}\n`;

async function* readRows(db: Db, { name, columns }: Table): AsyncGenerator<string[]> {
  const values = columns.map((column) => `${column.name}::text`).join(', ');
  const size = columns.some(({ type }) => type === 'bytea') ? FILES_AT_ONCE : ROWS_AT_ONCE;
  await sql
    .raw(`declare dump no scroll cursor for select to_json(array[${values}])::text as row from ${name}`)
    .execute(db);
  for (;;) {
    const { rows } = await sql.raw<{ row: string }>(`fetch ${size} from dump`).execute(db);
    if (rows.length === 0) break;
    yield rows.map(({ row }) => row);
  }
  await sql`close dump`.execute(db);
}

async function readHeader(db: Db): Promise<Header> {
  const { rows } = await sql<{ id: string }>`
    select split_part(sealed, '.', 2) as id from sealed_values union select split_part(sealed, '.', 2) from secrets`.execute(
    db,
  );
  return { takenAt: new Date().toISOString(), migrations: await listApplied(db), masterKeys: rows.map(({ id }) => id) };
}

/** Hands `write` the text of a backup, piece by piece. It is one snapshot, and holds up nothing but a migration. */
export function dumpDatabase(database: Db, write: (text: AsyncIterable<string>) => Promise<void>): Promise<Dump> {
  return database.connection().execute(async (db) => {
    await beginTransfer(db, 'read only');
    try {
      const tables = await listTables(db);
      await sql.raw(`lock table ${tables.map(({ name }) => name).join(', ')} in access share mode`).execute(db);
      const dump = { header: await readHeader(db), rows: 0 };

      async function* pieces(): AsyncGenerator<string> {
        yield line({ ...FORMAT, ...dump.header });
        for (const table of tables) {
          yield line({ table: table.name, columns: table.columns.map(({ name }) => name) });
          for await (const rows of readRows(db, table)) {
            dump.rows += rows.length;
            yield `${rows.join('\n')}\n`;
          }
        }
        yield line({ sequences: await readSequences(db) });
      }
      await write(withChecksum(pieces()));
      return dump;
    } finally {
      await sql`rollback`.execute(db);
    }
  });
}
