import { readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { text } from 'node:stream/consumers';
import { type Command, InvalidArgumentError } from 'commander';
import { LIMITS } from '../../core/limits.ts';
import type { RunState } from '../../core/runs/run.ts';
import { messageOf } from '../../util/errors.ts';
import { mebibytes } from '../../util/text.ts';
import { type AgentOptions, choiceFields, unlessEmpty, withAgentOptions } from './agent-options.ts';
import { followRun } from './follow.ts';
import { call, collectFilled, collectPairs, filled } from './options.ts';
import { type JsonOption, remark, report } from './output.ts';
import { path, request } from './request.ts';

interface StartOptions extends JsonOption {
  follow?: boolean;
  idempotencyKey?: string;
}

interface TaskOptions extends StartOptions, AgentOptions {
  as?: string;
  attach?: object[];
  name?: string;
  metadata?: Record<string, string>;
}

interface RunOptions extends TaskOptions {
  env?: string;
  skill?: string[];
  title?: string;
  private?: boolean;
  dryRun?: boolean;
}

const EXIT_HELP = `
With --follow the exit code is 0 if the run succeeded, 2 if it failed, 3 if it ended
in an error and 4 if it was cancelled. 1 means that the command itself failed.`;

const isUid = (prefix: string, typed = ''): boolean => new RegExp(`^${prefix}_[0-9a-z]{16}$`).test(typed);

/** The server looks the name up, so that a run which is refused for it is audited. */
function identityField(typed: string | undefined): object {
  return isUid('agent', typed) ? { agent_identity_uid: typed } : { agent_identity_name: typed };
}

/** The words as one text, or standard input for "-". */
export async function readPrompt(words: string[]): Promise<string> {
  return words.length === 1 && words[0] === '-' ? text(process.stdin) : words.join(' ');
}

function headerValue(typed: string): string {
  if (/^[ -~]+$/.test(typed)) return typed;
  throw new InvalidArgumentError('Give some printable ASCII.');
}

function startCall(parent: Command, usage: string, description: string): Command {
  return call(parent, usage, description)
    .option('-f, --follow', "print the run's output as it comes, and wait for its end")
    .option('--idempotency-key <key>', 'start nothing new if the same command had this key before', headerValue)
    .addHelpText('after', EXIT_HELP);
}

/** What fits in a request as base64. */
const ATTACHMENT_BYTES = (LIMITS.bodyBytes / 4) * 3;

function collectAttachments(file: string, before: object[] = []): object[] {
  try {
    if (statSync(file).size > ATTACHMENT_BYTES)
      throw new Error(`attachments hold at most ${mebibytes(ATTACHMENT_BYTES)}`);
    return [...before, { file_name: basename(file), data: readFileSync(file, 'base64') }];
  } catch (error) {
    throw new InvalidArgumentError(`It can't be attached: ${messageOf(error)}.`);
  }
}

/** What a new run and a follow-up both take. */
function withTask(command: Command): Command {
  return withAgentOptions(command.option('--as <identity>', 'run as this identity, by name or uid', filled), filled)
    .option('--attach <file>', 'a file for the agent (repeatable)', collectAttachments)
    .option('--name <name>', 'a label to find it by', filled)
    .option('--metadata <key=value>', 'an entry to find it by (repeatable)', collectPairs);
}

function taskFields(options: TaskOptions, config: object = {}): object {
  return {
    ...identityField(options.as),
    attachments: options.attach,
    metadata: options.metadata,
    config: unlessEmpty({ ...choiceFields(options), name: options.name, ...config }),
  };
}

async function start(route: string, body: object, options: StartOptions): Promise<void> {
  const { idempotencyKey, follow, json } = options;
  const started = await request<{ run_id: string; state: RunState }>('POST', route, { body, idempotencyKey });
  const id = started.run_id;
  if (!follow) return report(options, started, id);
  if (!json) remark(`Started ${id}.`);
  await followRun(id, options);
}

export function addRunCommand(program: Command): Command {
  return withTask(startCall(program, 'run', 'start a run, and print its id'))
    .argument('[prompt...]', 'what the agent should do, or - to read that from standard input')
    .option('--env <environment>', 'work in this environment, by name or uid', filled)
    .option('--skill <spec>', 'load this skill (repeatable)', collectFilled)
    .option('--title <title>', 'what lists call the run')
    .option('--private', 'keep its prompt and output to yourself')
    .option('--dry-run', 'only report who it would act as, and what it would get')
    .action(async (words: string[], options: RunOptions) => {
      const { env, skill: [skill, ...others] = [], title } = options;
      const body = {
        prompt: await readPrompt(words),
        skill,
        title,
        team: options.private ? false : undefined,
        dry_run: options.dryRun,
        environment_name: isUid('env', env) ? undefined : env,
        ...taskFields(options, {
          environment_id: isUid('env', env) ? env : undefined,
          skills: others.length > 0 ? others : undefined,
        }),
      };
      await start('/agent/runs', body, options);
    });
}

export function addRestartCommands(runs: Command): void {
  withTask(startCall(runs, 'reply <run>', "start a follow-up in a run's conversation"))
    .argument('<message...>', 'what to do next, or - to read that from standard input')
    .action(async (id: string, words: string[], options: TaskOptions) => {
      const body = { message: await readPrompt(words), ...taskFields(options) };
      await start(path`/agent/runs/${id}/followups`, body, options);
    });
  startCall(runs, 'retry <run>', 'start an ended run again').action((id: string, options: StartOptions) =>
    start(path`/agent/runs/${id}/retry`, {}, options),
  );
}
