import { type Command, Option } from 'commander';
import { findEnvironment } from './env.ts';
import { findIdentity } from './identity.ts';
import { call, filled, listCall } from './options.ts';
import { details, type JsonOption, localTime, report, table } from './output.ts';
import { pick } from './pick.ts';
import { path, request } from './request.ts';
import { readPrompt } from './start-run.ts';

interface Schedule {
  id: string;
  name: string;
  cron_schedule: string;
  time_zone: string;
  prompt: string;
  paused_reason: string | null;
  agent_name?: string;
  agent_config: { environment_id?: string; skill_spec?: string };
  environment?: { name: string };
  created_by?: { display_name: string };
  history: { last_run_id: string | null; next_run: string | null };
  last_spawn_error: string | null;
}

interface FieldOptions extends JsonOption {
  name?: string;
  cron?: string;
  timeZone?: string;
  prompt?: string;
  as?: string;
  quickRun?: boolean;
  env?: string;
  skill?: string;
  paused?: boolean;
}

const listSchedules = (): Promise<{ schedules: Schedule[] }> => request('GET', '/agent/schedules');

async function findSchedule(typed: string): Promise<Schedule> {
  return pick('schedules', typed, (await listSchedules()).schedules, (schedule) => schedule);
}

const timing = (schedule: Schedule): string => `${schedule.cron_schedule} (${schedule.time_zone})`;
const actsAs = (schedule: Schedule): string =>
  schedule.agent_name ?? `Quick run of ${schedule.created_by?.display_name}`;

function show(schedule: Schedule, options: JsonOption): void {
  const text = details({
    Name: schedule.name,
    Id: schedule.id,
    When: timing(schedule),
    Next: localTime(schedule.history.next_run),
    Paused: schedule.paused_reason,
    'Runs as': actsAs(schedule),
    Environment: schedule.environment?.name,
    Skill: schedule.agent_config.skill_spec,
    'Last run': schedule.history.last_run_id,
    Skipped: schedule.last_spawn_error,
    Prompt: schedule.prompt,
  });
  report(options, schedule, text);
}

async function list(options: JsonOption): Promise<void> {
  const answer = await listSchedules();
  const text = await table(answer.schedules, 'There are no schedules yet.', {
    NAME: (schedule) => schedule.name,
    ID: (schedule) => schedule.id,
    WHEN: timing,
    NEXT: (schedule) => localTime(schedule.history.next_run) ?? 'paused',
    AS: actsAs,
  });
  report(options, answer, text);
}

/** The API replaces `agent_config` whole, so the half that isn't given comes from `before`. */
async function toConfig({ env, skill }: FieldOptions, before: Schedule['agent_config']): Promise<object | undefined> {
  if (env === undefined && skill === undefined) return undefined;
  return {
    environment_id: env === undefined ? before.environment_id : env ? (await findEnvironment(env)).uid : null,
    skill_spec: (skill ?? before.skill_spec) || null,
  };
}

async function toBody(options: FieldOptions, before: Schedule['agent_config'] = {}): Promise<object> {
  return {
    name: options.name,
    cron_schedule: options.cron,
    time_zone: options.timeZone,
    prompt: options.prompt && (await readPrompt([options.prompt])),
    enabled: options.paused ? false : undefined,
    agent_uid: options.as && (await findIdentity(options.as)).uid,
    quick_run: options.quickRun,
    agent_config: await toConfig(options, before),
  };
}

function withFields(command: Command, { isNew }: { isNew: boolean }): Command {
  return command
    .addOption(new Option('--cron <expression>', 'when it runs, such as "0 9 * * 1-5"').makeOptionMandatory(isNew))
    .option('--time-zone <zone>', 'the zone of those times, such as Europe/Berlin; UTC at first')
    .option('--prompt <text>', 'what the agent should do, or - to read that from standard input')
    .option('--as <identity>', 'run as this identity; at first it is the default one', filled)
    .addOption(new Option('--quick-run', 'run as you').conflicts('as'))
    .option('--env <environment>', 'work in this environment')
    .option('--skill <spec>', 'load this skill');
}

export function addScheduleCommands(program: Command): void {
  const group = program.command('schedule').description('manage runs that start on a cron schedule');
  listCall(group, 'list the schedules').action(list);
  call(group, 'show <schedule>', 'show a schedule').action(async (typed: string, options: JsonOption) =>
    show(await findSchedule(typed), options),
  );
  withFields(call(group, 'create <name>', 'create a schedule'), { isNew: true })
    .option('--paused', 'start nothing until it is resumed')
    .action(async (name: string, options: FieldOptions) =>
      show(await request('POST', '/agent/schedules', { body: await toBody({ ...options, name }) }), options),
    );
  withFields(call(group, 'edit <schedule>', 'replace the fields that you give; "" clears one'), { isNew: false })
    .option('--name <name>', 'its new name')
    .action(async (typed: string, options: FieldOptions) => {
      const { id, agent_config } = await findSchedule(typed);
      show(await request('PUT', path`/agent/schedules/${id}`, { body: await toBody(options, agent_config) }), options);
    });
  for (const verb of ['pause', 'resume']) {
    call(group, `${verb} <schedule>`, `${verb} a schedule`).action(async (typed: string, options: JsonOption) =>
      show(await request('POST', path`/agent/schedules/${(await findSchedule(typed)).id}/${verb}`), options),
    );
  }
  call(group, 'delete <schedule>', 'delete a schedule').action(async (typed: string, options: JsonOption) => {
    const { id, name } = await findSchedule(typed);
    await request('DELETE', path`/agent/schedules/${id}`);
    report(options, { id, deleted: true }, `Deleted ${name}.`);
  });
}
