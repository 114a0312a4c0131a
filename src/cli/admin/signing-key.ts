import type { Command } from 'commander';
import { duration } from '../client/options.ts';
import type { JsonOption } from '../client/output.ts';

export function addSigningKeyCommands(admin: Command): void {
  admin
    .command('signing-key')
    .description('manage the key that signs federated tokens')
    .command('rotate')
    .description('sign with a new key from now on')
    .option(
      '--overlap <duration>',
      'how long the old key stays published: 24h, or OZ_RUN_TIMEOUT if that is longer. 0 withdraws every key at once',
      duration,
    )
    .option('--json', 'print JSON')
    .action(async (options: JsonOption & { overlap?: number }) =>
      (await import('./rotate-signing-key.ts')).rotate(options),
    );
}
