import type { Db } from '../../db/connect.ts';
import type { RunEvent } from './run.ts';

export interface StoredEvent {
  seq: number;
  at: Date;
  event: RunEvent;
}

/** A run's transcript after the event numbered `after`, oldest first. The caller has checked who may see it. */
export function listEvents(db: Db, runId: string, { after = 0, limit = 1000 } = {}): Promise<StoredEvent[]> {
  return db
    .selectFrom('runEvents')
    .select(['seq', 'at', 'event'])
    .where('runId', '=', runId)
    .where('seq', '>', after)
    .orderBy('seq')
    .limit(limit)
    .execute();
}

export async function lastEventNumber(db: Db, runId: string): Promise<number> {
  const row = await db
    .selectFrom('runEvents')
    .select((eb) => eb.fn.max('seq').as('last'))
    .where('runId', '=', runId)
    .executeTakeFirst();
  return row?.last ?? 0;
}
