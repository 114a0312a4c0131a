import { sql } from 'kysely';
import type { Db } from '../connect.ts';

/** Names are quoted by Postgres where they need it, so they can stand in SQL as they are. */
export interface Table {
  name: string;
  columns: { name: string; type: string }[];
}

/** The tables whose rows a backup holds: all but the unlogged ones and the record of migrations. */
export async function listTables(db: Db): Promise<Table[]> {
  const { rows } = await sql<Table>`
    select quote_ident(c.relname) as name, (
      select json_agg(json_build_object('name', quote_ident(attname), 'type', format_type(atttypid, atttypmod)) order by attnum)
      from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped and attgenerated = '') as columns
    from pg_class c join pg_namespace n on n.oid = c.relnamespace
    where n.nspname = current_schema() and c.relkind = 'r' and c.relpersistence = 'p'
      and c.relname not in ('kysely_migration', 'kysely_migration_lock')
      and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')
    order by c.relname`.execute(db);
  return rows;
}

/** Each sequence that has been used, with the last number that it gave. */
export async function readSequences(db: Db): Promise<Record<string, string>> {
  const { rows } = await sql<{ name: string; value: string }>`
    select quote_ident(sequencename) as name, last_value::text as value from pg_sequences
    where schemaname = current_schema() and last_value is not null`.execute(db);
  return Object.fromEntries(rows.map(({ name, value }) => [name, value]));
}

/** Statements that take the foreign keys off and put them back, which checks them. In between, rows load in any order. */
export async function listForeignKeys(db: Db): Promise<{ drop: string; add: string }[]> {
  const { rows } = await sql<{ drop: string; add: string }>`
    select format('alter table %s drop constraint %I', conrelid::regclass, conname) as drop,
      format('alter table %s add constraint %I %s', conrelid::regclass, conname, pg_get_constraintdef(c.oid)) as add
    from pg_constraint c join pg_namespace n on n.oid = c.connamespace
    where contype = 'f' and n.nspname = current_schema()`.execute(db);
  return rows;
}

/** Begins a transaction that may take long, and in which values read and print the same on any server. */
export async function beginTransfer(connection: Db, mode: 'read only' | 'read write'): Promise<void> {
  await sql
    .raw(`begin isolation level ${mode === 'read only' ? 'repeatable read' : 'read committed'} ${mode};
      set local statement_timeout = 0; set local idle_in_transaction_session_timeout = 0;
      set local timezone = 'UTC'; set local datestyle = 'ISO'; set local intervalstyle = 'iso_8601';
      set local extra_float_digits = 3; set local bytea_output = 'hex'`)
    .execute(connection);
}
