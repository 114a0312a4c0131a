import type { SelectQueryBuilder } from 'kysely';
import type { Db } from '../../db/connect.ts';
import type { Database } from '../../db/schema.ts';
import { containing } from '../../db/sql.ts';
import { shorten, storable } from '../../util/text.ts';
import type { Actor } from '../caller.ts';
import { type Page, toPage } from '../page.ts';
import { Refusal } from '../refusal.ts';
import type { Run, RunSource, RunState } from './run.ts';
import { asSeenBy, type SeenRun, selectVisibleRuns } from './visibility.ts';

export function noSuchRun(id: string): Refusal {
  return new Refusal('not_found', `There is no run \`${shorten(id, 60)}\` that you can see. Check its id.`);
}

/** The whole run, whoever may see it. What shows a run outside its own place uses `viewRun`. */
export async function getRun(db: Db, teamUid: string, id: string): Promise<Run> {
  const run = await db
    .selectFrom('runs')
    .selectAll()
    .where((eb) => eb.and({ teamUid, id: storable(id) }))
    .executeTakeFirst();
  if (!run) throw noSuchRun(id);
  return run;
}

export async function viewRun(db: Db, viewer: Actor, id: string): Promise<SeenRun> {
  const run = await selectVisibleRuns(db, viewer).where('id', '=', storable(id)).executeTakeFirst();
  if (!run) throw noSuchRun(id);
  return asSeenBy(viewer, run);
}

export interface RunFilter {
  executorUid?: string;
  creatorUid?: string;
  states?: readonly RunState[];
  source?: RunSource;
  conversationId?: string;
  /** Text in the title or prompt. */
  search?: string;
}

export function filterRuns(db: Db, viewer: Actor, filter: RunFilter): SelectQueryBuilder<Database, 'runs', Run> {
  const { search, states } = filter;
  // A match would tell what a withheld prompt says.
  let query = selectVisibleRuns(db, viewer, { withContent: Boolean(search) });
  for (const column of ['executorUid', 'creatorUid', 'source', 'conversationId'] as const) {
    const value = filter[column];
    if (value) query = query.where(column, '=', storable(value));
  }
  if (states?.length) query = query.where('state', 'in', states);
  if (search)
    query = query.where((eb) =>
      eb.or([eb('title', 'ilike', containing(search)), eb('prompt', 'ilike', containing(search))]),
    );
  return query;
}

/** Newest first. */
export async function listRuns(
  db: Db,
  viewer: Actor,
  filter: RunFilter,
  { limit, before }: { limit: number; before?: number },
): Promise<Page<SeenRun>> {
  let query = filterRuns(db, viewer, filter);
  if (before !== undefined) query = query.where('seq', '<', before);
  const runs = await query
    .orderBy('seq', 'desc')
    .limit(limit + 1)
    .execute();
  return toPage(
    runs.map((run) => asSeenBy(viewer, run)),
    limit,
    (run) => run.seq,
  );
}
