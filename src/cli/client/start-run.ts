import { text } from 'node:stream/consumers';
import { type Command, InvalidArgumentError } from 'commander';
import type { RunState } from '../../core/runs/run.ts';
import { followRun } from './follow.ts';
import { call, filled } from './options.ts';
import { type JsonOption, remark, report } from './output.ts';
import { path, request } from './request.ts';

interface StartOptions extends JsonOption {
  follow?: boolean;
  idempotencyKey?: string;
  as?: string;
}

interface RunOptions extends StartOptions {
  env?: string;
  skill?: string;
  title?: string;
  private?: boolean;
  dryRun?: boolean;
}

const AS_HELP = 'run as this identity, by name or uid';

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

async function start(route: string, body: object, options: StartOptions): Promise<void> {
  const { idempotencyKey, follow, json } = options;
  const started = await request<{ run_id: string; state: RunState }>('POST', route, { body, idempotencyKey });
  const id = started.run_id;
  if (!follow) return report(options, started, id);
  if (!json) remark(`Started ${id}.`);
  await followRun(id, options);
}

export function addRunCommand(program: Command): void {
  startCall(program, 'run', 'start a run, and print its id')
    .argument('[prompt...]', 'what the agent should do, or - to read that from standard input')
    .option('--as <identity>', AS_HELP, filled)
    .option('--env <environment>', 'work in this environment, by name or uid', filled)
    .option('--skill <spec>', 'load this skill', filled)
    .option('--title <title>', 'what lists call the run')
    .option('--private', 'keep its prompt and output to yourself')
    .option('--dry-run', 'only report who it would act as, and what it would get')
    .action(async (words: string[], options: RunOptions) => {
      const { env, skill, title } = options;
      const body = {
        prompt: await readPrompt(words),
        skill,
        title,
        team: options.private ? false : undefined,
        dry_run: options.dryRun,
        ...identityField(options.as),
        ...(isUid('env', env) ? { config: { environment_id: env } } : { environment_name: env }),
      };
      await start('/agent/runs', body, options);
    });
}

export function addRestartCommands(runs: Command): void {
  startCall(runs, 'reply <run>', "start a follow-up in a run's conversation")
    .argument('<message...>', 'what to do next, or - to read that from standard input')
    .option('--as <identity>', AS_HELP, filled)
    .action(async (id: string, words: string[], options: StartOptions) => {
      const body = { message: await readPrompt(words), ...identityField(options.as) };
      await start(path`/agent/runs/${id}/followups`, body, options);
    });
  startCall(runs, 'retry <run>', 'start an ended run again').action((id: string, options: StartOptions) =>
    start(path`/agent/runs/${id}/retry`, {}, options),
  );
}
