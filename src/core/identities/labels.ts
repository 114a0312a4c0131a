import type { Db } from '../../db/connect.ts';

/** Only what a picker needs of the team's identities, in the order of their names. */
export function listIdentityLabels(db: Db, teamUid: string): Promise<{ uid: string; name: string }[]> {
  return db
    .selectFrom('identities')
    .select(['uid', 'name'])
    .where('teamUid', '=', teamUid)
    .where('deletedAt', 'is', null)
    .orderBy('nameKey')
    .execute();
}
