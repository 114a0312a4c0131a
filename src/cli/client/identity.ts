import { type Command, Option } from 'commander';
import { listOf, oneLine } from '../../util/text.ts';
import { ClientError } from '../run-program.ts';
import { call, collect, listCall } from './options.ts';
import { details, type JsonOption, report, table } from './output.ts';
import { pick } from './pick.ts';
import { path, request } from './request.ts';
import { listMembers, type Member } from './team.ts';

interface Identity {
  uid: string;
  name: string;
  description: string;
  available: boolean;
  secrets: { name: string }[];
  skills: string[];
  guard: { runner_uids: string[]; approver_uids: string[] };
}

interface FieldOptions extends JsonOption {
  name?: string;
  description?: string;
  secret?: string[];
  skill?: string[];
}

interface GuardOptions extends JsonOption {
  runner?: string[];
  approver?: string[];
  off?: boolean;
}

const listIdentities = (): Promise<{ agents: Identity[] }> => request('GET', '/agent/identities');

export async function findIdentity(typed: string): Promise<Identity> {
  return pick('identities', typed, (await listIdentities()).agents, ({ uid, name }) => ({ id: uid, name }));
}

const guardUids = ({ guard }: Identity): string[] => [...guard.runner_uids, ...guard.approver_uids];
const secretNames = ({ secrets }: Identity): string[] => secrets.map(({ name }) => name);
const memberLabel = (member: Member): { id: string; name: string } => ({
  id: member.uid,
  name: member.email ?? member.display_name,
});

async function show(identity: Identity, options: JsonOption): Promise<void> {
  const members = guardUids(identity).length > 0 && !options.json ? (await listMembers()).members.map(memberLabel) : [];
  const people = (uids: string[]): string =>
    uids.map((uid) => members.find(({ id }) => id === uid)?.name ?? uid).join(', ');
  const text = details({
    Name: identity.name,
    Uid: identity.uid,
    Description: identity.description,
    Unavailable: identity.available ? null : "It is over the team's plan.",
    Secrets: secretNames(identity).join(', ') || 'none',
    Skills: identity.skills.join('\n') || 'none',
    'Only for': people(identity.guard.runner_uids),
    Approvers: people(identity.guard.approver_uids),
  });
  report(options, identity, text);
}

async function list(options: JsonOption): Promise<void> {
  const answer = await listIdentities();
  const text = await table(answer.agents, '', {
    NAME: (identity) => identity.name,
    UID: (identity) => identity.uid,
    STATUS: (identity) => (!identity.available ? 'unavailable' : guardUids(identity).length > 0 ? 'guarded' : 'open'),
    SECRETS: (identity) => listOf(secretNames(identity), 3),
    SKILLS: (identity) => identity.skills.length,
    DESCRIPTION: (identity) => oneLine(identity.description, 50),
  });
  report(options, answer, text);
}

async function guard(typed: string, options: GuardOptions): Promise<void> {
  if (!(options.runner || options.approver || options.off))
    throw new ClientError('Give --runner, --approver or --off.');
  const { uid } = await findIdentity(typed);
  const { members } = await listMembers();
  const toUids = async (people: string[] | undefined): Promise<string[] | undefined> =>
    people && Promise.all(people.map(async (person) => (await pick('members', person, members, memberLabel)).uid));
  const { runner, approver } = options.off ? { runner: [], approver: [] } : options;
  const body = { runner_uids: await toUids(runner), approver_uids: await toUids(approver) };
  await show(await request('PUT', path`/agent/identities/${uid}/guard`, { body }), options);
}

function withFields(command: Command): Command {
  return command
    .option('--description <text>', 'what it is for')
    .option('--secret <name>', 'a team secret that its runs get (repeatable)', collect)
    .option('--skill <spec>', 'a skill that its runs load (repeatable)', collect);
}

function toBody({ name, description, secret, skill }: FieldOptions): object {
  return { name, description, secrets: secret?.map((each) => ({ name: each })), skills: skill };
}

export function addIdentityCommands(program: Command): void {
  const group = program.command('identity').description("manage the team's agent identities");
  listCall(group, 'list the identities').action(list);
  call(group, 'show <identity>', 'show an identity').action(async (typed: string, options: JsonOption) =>
    show(await findIdentity(typed), options),
  );
  withFields(call(group, 'create <name>', 'create an identity')).action(async (name: string, options: FieldOptions) =>
    show(await request('POST', '/agent/identities', { body: toBody({ ...options, name }) }), options),
  );
  withFields(call(group, 'edit <identity>', 'replace the fields that you give; "" clears one'))
    .option('--name <name>', 'its new name')
    .action(async (typed: string, options: FieldOptions) => {
      const { uid } = await findIdentity(typed);
      await show(await request('PUT', path`/agent/identities/${uid}`, { body: toBody(options) }), options);
    });
  call(group, 'guard <identity>', 'limit who runs as an identity, or have its runs approved (admins)')
    .option('--runner <email>', 'a member who may run as it (repeatable; "" lets everyone)', collect)
    .option('--approver <email>', 'a member who may approve its runs (repeatable; "" needs no approval)', collect)
    .addOption(new Option('--off', 'lift the guard').conflicts(['runner', 'approver']))
    .action(guard);
  call(group, 'delete <identity>', 'delete an identity and its keys, cancel its runs and pause its schedules').action(
    async (typed: string, options: JsonOption) => {
      const { uid, name } = await findIdentity(typed);
      await request('DELETE', path`/agent/identities/${uid}`);
      report(options, { uid, deleted: true }, `Deleted ${name}, with its keys.`);
    },
  );
}
