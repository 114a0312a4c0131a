import { sql } from 'kysely';
import { json } from '../../db/sql.ts';
import { batcher } from '../../util/batcher.ts';
import type { Core } from '../core.ts';

export interface NewRequest {
  /** Picks the handler, such as `slack.command`. */
  kind: string;
  /** The same for every delivery of one request, and unique across doors. */
  dedupeKey: string;
  /** Requests that share a lane are handled one at a time, oldest first. */
  lane?: string;
  /** Never a secret's value or one of the bot's tokens. It is erased once the request is handled. */
  payload: unknown;
}

/** Resolves once the request is committed or known to be a repeat. Only then may a door acknowledge it. */
export type StoreRequest = (request: NewRequest) => Promise<void>;

export function createRequestStore(core: Pick<Core, 'db' | 'wake'>): StoreRequest {
  return batcher(200, async (requests: NewRequest[]) => {
    const { rows } = await sql<{ id: number }>`
      insert into requests (kind, dedupe_key, lane, payload, due_at)
      select kind, "dedupeKey", lane, payload, now()
      from jsonb_to_recordset(${json(requests)}::jsonb) as r (kind text, "dedupeKey" text, lane text, payload jsonb)
      on conflict (dedupe_key) do nothing
      returning id`.execute(core.db);
    for (const { id } of rows) core.wake('intake', { id });
  });
}
