import { type RawBuilder, sql } from 'kysely';
import type { Db } from '../../db/connect.ts';
import { storable } from '../../util/text.ts';
import type { Actor } from '../caller.ts';
import { type Page, toPage } from '../page.ts';
import { filterRuns, type RunFilter } from './find.ts';
import { asSeenBy, type SeenRun } from './visibility.ts';

export const RUN_ORDERS = ['created_at', 'updated_at', 'title'] as const;

/** Where a page ended, in each of the orders. Only `seq` and the value that is sorted by are needed. */
export interface RunPosition {
  seq: number;
  updatedMicros?: number;
  title?: string;
}

export interface RunPaging {
  by: (typeof RUN_ORDERS)[number];
  direction: 'asc' | 'desc';
  limit: number;
  after?: RunPosition;
}

function keyset(by: RunPaging['by'], { seq, updatedMicros = 0, title = '' }: RunPosition): RawBuilder<unknown>[] {
  const updatedAt = sql`timestamptz 'epoch' + ${updatedMicros}::float8 * interval '1 microsecond'`;
  return [...{ created_at: [], updated_at: [updatedAt], title: [sql`${storable(title)}`] }[by], sql`${seq}::bigint`];
}

/** A page is found from the last one's end through an index, so it costs the same however many runs there are. */
export async function sortRuns(
  db: Db,
  viewer: Actor,
  filter: RunFilter,
  { by, direction, limit, after }: RunPaging,
): Promise<Page<SeenRun, RunPosition>> {
  const columns = (by === 'created_at' ? ['seq'] : [by, 'seq']).map((name) => sql.ref(name));
  let query = filterRuns(db, viewer, filter, { withContent: by === 'title' })
    .select(sql<number>`(extract(epoch from updated_at) * 1000000)::bigint`.as('updatedMicros'))
    .limit(limit + 1);
  for (const column of columns) query = query.orderBy(column, direction);
  if (after) {
    query = query.where(
      sql`(${sql.join(columns)})`,
      direction === 'asc' ? '>' : '<',
      sql`(${sql.join(keyset(by, after))})`,
    );
  }
  const { items, next } = toPage(await query.execute(), limit, ({ seq, updatedMicros, title }) => ({
    seq,
    ...{ created_at: {}, updated_at: { updatedMicros }, title: { title } }[by],
  }));
  return { items: items.map((run) => asSeenBy(viewer, run)), next };
}
