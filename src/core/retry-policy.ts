/** Thrown by a door whose service has asked it to wait. It does not count as a failure. */
export class RetryLater extends Error {
  readonly delayMs: number;

  constructor(delayMs: number) {
    super(`Asked to wait ${Math.ceil(delayMs)} ms.`);
    this.delayMs = delayMs;
  }
}

/** Thrown by a door for what no retry can mend, such as a deleted session. */
export class PermanentFailure extends Error {}

const LONGEST_PAUSE_MS = 60_000;
/** About a day of attempts at the longest pause. */
const MOST_FAILURES = 1500;

/** How long to wait after `error`, which follows `failures` others. Nothing means giving up. */
export function nextAttemptIn(error: unknown, failures: number): number | undefined {
  // The spread keeps those who were all told the same time from coming back together.
  if (error instanceof RetryLater) return error.delayMs * (1 + Math.random() * 0.2);
  if (error instanceof PermanentFailure || failures >= MOST_FAILURES) return undefined;
  return Math.min(500 * 2 ** failures, LONGEST_PAUSE_MS);
}
