import type { Selectable, SelectQueryBuilder } from 'kysely';
import type { Db } from '../../db/connect.ts';
import type { Database } from '../../db/schema.ts';
import { didYouMean } from '../../util/suggest.ts';
import { listOf, shorten, storable } from '../../util/text.ts';
import { nameKey } from '../names.ts';
import { Refusal } from '../refusal.ts';

export type Environment = Selectable<Database['environments']>;
export type EnvironmentRef = { uid: string } | { name: string };

function selectEnvironments(db: Db, teamUid: string): SelectQueryBuilder<Database, 'environments', Environment> {
  return db.selectFrom('environments').selectAll().where('teamUid', '=', teamUid).where('deletedAt', 'is', null);
}

export function listEnvironments(db: Db, teamUid: string): Promise<Environment[]> {
  return selectEnvironments(db, teamUid).orderBy('nameKey').execute();
}

export function findDefaultEnvironment(db: Db, teamUid: string): Promise<Environment | undefined> {
  return selectEnvironments(db, teamUid).where('isDefault', '=', true).executeTakeFirst();
}

export function findEnvironment(db: Db, teamUid: string, ref: EnvironmentRef): Promise<Environment | undefined> {
  const all = selectEnvironments(db, teamUid);
  return (
    'uid' in ref ? all.where('uid', '=', storable(ref.uid)) : all.where('nameKey', '=', nameKey(ref.name))
  ).executeTakeFirst();
}

export async function getEnvironment(db: Db, teamUid: string, ref: EnvironmentRef): Promise<Environment> {
  const environment = await findEnvironment(db, teamUid, ref);
  if (environment) return environment;
  if ('uid' in ref)
    throw new Refusal('not_found', 'That environment does not exist, or was deleted. Choose another.', 'environment');
  const names = (await listEnvironments(db, teamUid)).map((known) => known.name);
  const choices = names.length > 0 ? `The team has: ${listOf(names)}.` : 'The team has none yet: create one first.';
  throw new Refusal(
    'not_found',
    `There is no environment named \`${shorten(ref.name, 80)}\`.${didYouMean(ref.name, names)} ${choices}`,
    'environment',
  );
}
