import pg from 'pg';

/** Every row of every table as text, for showing that a value is stored nowhere. */
export async function dumpDatabase(url) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    const { rows } = await client.query(`select format('%I.%I', schemaname, tablename) as name from pg_tables
      where schemaname in ('public', 'bullmq')`);
    await client.query(`set bytea_output = 'escape'`);
    let text = '';
    for (const { name } of rows) text += JSON.stringify((await client.query(`select t::text from ${name} t`)).rows);
    return text;
  } finally {
    await client.end();
  }
}
