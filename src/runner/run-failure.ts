import type { Outcome } from '../core/runs/release.ts';

/** Ends a run. The message is for the caller, and is redacted before it is stored. */
export class RunFailure extends Error {
  readonly state: Exclude<Outcome['state'], 'SUCCEEDED'>;

  constructor(state: RunFailure['state'], message: string) {
    super(message);
    this.state = state;
  }
}
