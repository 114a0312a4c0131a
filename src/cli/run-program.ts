import type { Command } from 'commander';
import { Refusal } from '../core/refusal.ts';
import { SetupError } from '../util/errors.ts';

/** Runs a command line. What the user can mend is printed as a message, and only a bug with its stack. */
export async function runProgram(program: Command): Promise<void> {
  try {
    await program.parseAsync();
  } catch (error) {
    const expected = error instanceof SetupError || error instanceof Refusal;
    console.error(expected ? error.message : error instanceof Error ? error.stack : error);
    process.exit(1);
  }
}
