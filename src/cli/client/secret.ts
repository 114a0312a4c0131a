import type { Command } from 'commander';
import { listOf } from '../../util/text.ts';
import { call, listCall } from './options.ts';
import { type JsonOption, localTime, report, table } from './output.ts';
import { path, request } from './request.ts';

interface Secret {
  name: string;
  scope: 'personal' | 'team';
  shared: boolean;
  restricted: boolean;
  identities: { name: string }[];
  updated_at: string;
}

interface SecretOptions extends JsonOption {
  team?: boolean;
  shared?: boolean;
  restricted?: boolean;
  keepValue?: boolean;
}

function reach({ scope, shared, identities }: Secret): string {
  if (scope === 'personal') return 'your Quick runs';
  if (shared) return 'every run';
  return listOf(identities.map(({ name }) => name)) || 'no identity yet';
}

function routeOf(name: string, { team, shared, restricted }: SecretOptions): string {
  return path`/secrets/${team || (shared ?? restricted) !== undefined ? 'team' : 'personal'}/${name}`;
}

async function list(options: JsonOption): Promise<void> {
  const answer = await request<{ secrets: Secret[] }>('GET', '/secrets');
  const text = await table(answer.secrets, 'There are no secrets yet.', {
    NAME: (secret) => secret.name,
    SCOPE: (secret) => (secret.restricted ? 'team, restricted' : secret.scope),
    'GOES TO': reach,
    UPDATED: (secret) => localTime(secret.updated_at),
  });
  report(options, answer, text);
}

async function set(name: string, options: SecretOptions): Promise<void> {
  const { shared, restricted, keepValue } = options;
  const value = keepValue ? undefined : await (await import('../read-secret.ts')).readSecretValue();
  const secret = await request<Secret>('PUT', routeOf(name, options), { body: { value, shared, restricted } });
  report(options, secret, `Stored the ${secret.scope} secret ${secret.name}. It goes to ${reach(secret)}.`);
}

export function addSecretCommands(program: Command): void {
  const group = program.command('secret').description("manage your personal secrets and the team's");
  listCall(group, 'list secrets, without their values').action(list);
  call(group, 'set <name>', 'create or replace a secret, with the value from standard input')
    .option('--team', 'a team secret, for identities, and not a personal one')
    .option('--shared', 'a team secret that every run gets (admins)')
    .option('--no-shared', 'take that mark off')
    .option('--restricted', 'a team secret that only guarded identities may hold (admins)')
    .option('--no-restricted', 'take that mark off')
    .option('--keep-value', 'only change the marks')
    .action(set);
  call(group, 'delete <name>', 'delete a secret')
    .option('--team', "the team's secret, and not your personal one")
    .action(async (name: string, options: SecretOptions) => {
      await request('DELETE', routeOf(name, options));
      report(options, { name, deleted: true }, `Deleted ${name}.`);
    });
}
