import type { Command } from 'commander';
import { addApiCommands } from './api-commands.ts';
import { addSigningKeyCommands } from './signing-key.ts';

export function addClientCommands(program: Command): void {
  addApiCommands(program);
  // `admin` is declared after these.
  program.hook('preSubcommand', (_program, command) => {
    if (command.name() === 'admin') addSigningKeyCommands(command);
  });
}
