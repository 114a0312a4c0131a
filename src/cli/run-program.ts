import type { Command } from 'commander';
import { Refusal } from '../core/refusal.ts';
import { SetupError } from '../util/errors.ts';

/** The API refused a client command, or could not be reached. The message says what to do. */
export class ClientError extends Error {}

/** Runs a command line. What the user can mend is printed as a message, and only a bug with its stack. */
export async function runProgram(program: Command): Promise<void> {
  try {
    await program.parseAsync();
  } catch (error) {
    const expected = error instanceof SetupError || error instanceof Refusal || error instanceof ClientError;
    console.error(expected ? error.message : error instanceof Error ? error.stack : error);
    process.exit(1);
  }
}
