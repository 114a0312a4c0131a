import { sql } from 'kysely';
import type { Db } from '../../db/connect.ts';

/** When a run was last asked of each identity that has had one. It costs one index look-up for each. */
export async function lastAskedOf(db: Db, teamUid: string, identityUids: string[]): Promise<Map<string, Date>> {
  const { rows } = await sql<{ uid: string; at: Date }>`
    select wanted.uid, latest.created_at as at
    from unnest(${identityUids}::text[]) wanted (uid), lateral (
      select created_at from runs where team_uid = ${teamUid} and executor_uid = wanted.uid order by seq desc limit 1
    ) latest`.execute(db);
  return new Map(rows.map(({ uid, at }) => [uid, at]));
}
