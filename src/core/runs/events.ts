import { sql } from 'kysely';
import type { Db } from '../../db/connect.ts';
import type { Actor } from '../authority/caller.ts';
import { maySeeToolCalls } from '../authority/visibility.ts';
import type { RunEvent } from './run.ts';

export interface StoredEvent {
  seq: number;
  at: Date;
  event: RunEvent;
}

interface Reading {
  after?: number;
  limit?: number;
  /** Left out, the events are for a place that anyone there reads. */
  viewer?: Actor;
}

/**
 * A run's transcript after the event numbered `after`, oldest first. The caller has checked who may see the run.
 * Tool calls that are not for the viewer are left out here.
 */
export async function listEvents(
  db: Db,
  runId: string,
  { after = 0, limit = 1000, viewer }: Reading = {},
): Promise<StoredEvent[]> {
  // A caller's copy of the run may have had its grant withheld.
  const run = await db.selectFrom('runs').selectAll().where('id', '=', runId).executeTakeFirst();
  const withTools = run !== undefined && (await maySeeToolCalls(db, viewer, run));
  return db
    .selectFrom('runEvents')
    .select(['seq', 'at', 'event'])
    .where('runId', '=', runId)
    .where('seq', '>', after)
    .$if(!withTools, (query) => query.where(sql`event->>'type'`, '!=', 'tool'))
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
