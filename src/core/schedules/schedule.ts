import type { Kysely, Selectable } from 'kysely';
import type { Db } from '../../db/connect.ts';
import type { Database } from '../../db/schema.ts';
import type { RunState } from '../runs/run.ts';

/** The columns that its second migration adds to the table. */
type ScheduleTables = {
  schedules: {
    teamOwned: boolean;
    private: boolean;
    slackUser: string | null;
    updatedBy: string | null;
    nextAt: Date;
    lastRunId: string | null;
    lastError: string | null;
  };
};

export type ScheduleDb = Kysely<Database & ScheduleTables>;
export type ScheduleRow = Selectable<Database['schedules'] & ScheduleTables['schedules']>;

export function withSchedules(db: Db): ScheduleDb {
  return db.withTables<ScheduleTables>();
}

export interface Profile {
  uid: string;
  name: string;
  email: string | null;
}

/** A schedule as one viewer may see it. A null `identityUid` is a Quick run of the owner. */
export interface Schedule extends Omit<ScheduleRow, 'nextAt'> {
  /** Null while it is paused. */
  nextAt: Date | null;
  /** Kept after the identity is deleted. */
  identityName: string | null;
  environmentName: string | null;
  /** Null where a key or the operator made it. */
  owner: Profile | null;
  /** Who saved it last, if that was a member. */
  editor: Profile | null;
  lastRunAt: Date | null;
  lastRunState: RunState | null;
  /** Someone else's private schedule, which only admins know of. Its prompt, skills and channel are blank. */
  withheld: boolean;
}

export type ScheduleRef = { uid: string } | { name: string };
