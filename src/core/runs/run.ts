import type { Selectable } from 'kysely';
import type { Runs } from '../../db/schema.ts';

export const RUN_STATES = [
  'QUEUED',
  'PENDING',
  'CLAIMED',
  'INPROGRESS',
  'BLOCKED',
  'SUCCEEDED',
  'FAILED',
  'ERROR',
  'CANCELLED',
] as const;
export type RunState = (typeof RUN_STATES)[number];

/** `FAILED` is the caller's to fix, `ERROR` ours. */
export type EndState = 'SUCCEEDED' | 'FAILED' | 'ERROR' | 'CANCELLED';

/** A worker holds the run. */
export const WORKING_STATES: readonly RunState[] = ['CLAIMED', 'INPROGRESS'];
export const OPEN_STATES: readonly RunState[] = ['QUEUED', 'PENDING', 'BLOCKED', ...WORKING_STATES];

export function hasEnded(state: RunState): state is EndState {
  return !OPEN_STATES.includes(state);
}

export const STATE_LABELS: Record<RunState, string> = {
  QUEUED: 'Queued',
  PENDING: 'Queued',
  CLAIMED: 'Starting',
  INPROGRESS: 'Working',
  BLOCKED: 'Waiting for approval',
  SUCCEEDED: 'Done',
  FAILED: 'Failed',
  ERROR: 'Error',
  CANCELLED: 'Cancelled',
};

export const RUN_SOURCES = ['SLACK', 'LINEAR', 'API', 'CLI', 'SCHEDULED_AGENT'] as const;
export type RunSource = (typeof RUN_SOURCES)[number];

export type PrincipalType = 'user' | 'service_account';

export interface Principal {
  type: PrincipalType;
  uid: string;
  name: string;
}

export function formatPrincipal({ type, uid }: Pick<Principal, 'type' | 'uid'>): string {
  return `${type}:${uid}`;
}

/** The record of a grant: names, never values. */
export interface Granted {
  secrets: string[];
  /** `commit` is set once the skill is loaded. */
  skills: { spec: string; commit?: string }[];
}

export interface PlanEntry {
  content: string;
  status: 'pending' | 'in_progress' | 'completed';
}

export type Artifact =
  | { type: 'pull_request'; repo: string; branch: string; url: string; number: number }
  /** Work that could not be pushed. The run's diff holds it. */
  | { type: 'patch'; repo: string; reason: string };

/** One piece of a transcript, redacted before it is stored. Text pieces that follow each other continue each other. */
export type RunEvent =
  | { type: 'message' | 'thought' | 'notice'; text: string }
  /** Comes again with the same `id` as the call goes on. The last one has it all. */
  | {
      type: 'tool';
      id: string;
      title: string;
      kind: string;
      status: 'running' | 'completed' | 'failed';
      input?: string;
      output?: string;
    }
  | { type: 'plan'; entries: PlanEntry[] };

export type Run = Selectable<Runs>;

export function executorOf(run: Run): Principal {
  return { type: run.executorType, uid: run.executorUid, name: run.executorName };
}

export function creatorOf(run: Run): Principal {
  return { type: run.creatorType, uid: run.creatorUid, name: run.creatorName };
}

export function runUrl(publicUrl: string, id: string): string {
  return `${publicUrl}/runs/${id}`;
}
