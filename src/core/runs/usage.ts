import { sql } from 'kysely';
import type { Db } from '../../db/connect.ts';
import type { Actor } from '../caller.ts';
import type { PrincipalType, Run } from './run.ts';

export interface Usage {
  runs: number;
  seconds: number;
  inputTokens: number;
  outputTokens: number;
  costUsd: number;
}

const MEASURES = ['runs', 'seconds', 'inputTokens', 'outputTokens', 'costUsd'] as const;

const dayOf = (date: Date): string => date.toISOString().slice(0, 10);

/** Adds ended runs to their executor's day (UTC), so that reports never read the runs themselves. */
export async function addUsage(db: Db, runs: Run[]): Promise<void> {
  for (const { teamUid, executorType, executorUid, startedAt, endedAt, inputTokens, outputTokens, costUsd } of runs) {
    if (!startedAt || !endedAt) continue;
    const seconds = (endedAt.getTime() - startedAt.getTime()) / 1000;
    const sums = MEASURES.map((name) => [name, sql`${sql.ref(`usageDays.${name}`)} + ${sql.ref(`excluded.${name}`)}`]);
    await db
      .insertInto('usageDays')
      .values({
        teamUid,
        day: dayOf(endedAt),
        executorType,
        executorUid,
        runs: 1,
        seconds,
        inputTokens,
        outputTokens,
        costUsd,
      })
      .onConflict((conflict) =>
        conflict.columns(['teamUid', 'day', 'executorUid']).doUpdateSet(Object.fromEntries(sums)),
      )
      .execute();
  }
}

const sums = MEASURES.map((name) => sql<number>`sum(${sql.ref(name)})`.as(name));

/** The first day of a period of `days` that ends today. */
export function firstDay(days: number): string {
  return dayOf(new Date(Date.now() - (days - 1) * 86_400_000));
}

export interface ExecutorUsage extends Usage {
  /** A person's Quick runs, or an identity's runs, which are the team's. */
  executorType: PrincipalType;
  executorUid: string;
  name: string;
}

/** People first, then identities, each with the busiest first. */
export function usageByExecutor(db: Db, viewer: Actor, days: number): Promise<ExecutorUsage[]> {
  const name = sql<string>`coalesce(
    (select name from users where uid = executor_uid), (select name from identities where uid = executor_uid))`;
  return db
    .selectFrom('usageDays')
    .select(['executorType', 'executorUid', name.as('name'), ...sums])
    .where('teamUid', '=', viewer.teamUid)
    .where('day', '>=', firstDay(days))
    .groupBy(['executorType', 'executorUid'])
    .orderBy('executorType', 'desc')
    .orderBy('runs', 'desc')
    .orderBy('executorUid')
    .execute();
}

export interface DayUsage extends Usage {
  day: string;
  executorType: PrincipalType;
}

export function usageByDay(db: Db, viewer: Actor, days: number): Promise<DayUsage[]> {
  return db
    .selectFrom('usageDays')
    .select(['day', 'executorType', ...sums])
    .where('teamUid', '=', viewer.teamUid)
    .where('day', '>=', firstDay(days))
    .groupBy(['day', 'executorType'])
    .orderBy('day')
    .execute();
}
