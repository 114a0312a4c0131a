import { type DestinationStream, type Logger, pino } from 'pino';
import { codeOf, messageOf } from './errors.ts';

export type { Logger };

/** Errors of pg and of the SDKs carry whole clients and requests, tokens included, so only these fields are logged. */
function describeError(error: unknown): object {
  return { message: messageOf(error), code: codeOf(error), stack: error instanceof Error ? error.stack : undefined };
}

export function createLogger(level: string, destination?: DestinationStream): Logger {
  return pino({ level, serializers: { err: describeError }, timestamp: pino.stdTimeFunctions.isoTime }, destination);
}
