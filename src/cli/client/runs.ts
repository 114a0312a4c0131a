import { type Command, InvalidArgumentError } from 'commander';
import { RUN_STATES, type RunState } from '../../core/runs/run.ts';
import { shorten } from '../../util/text.ts';
import { followRun, printTranscript } from './follow.ts';
import { findIdentity } from './identity.ts';
import { call, count, filled, listCall } from './options.ts';
import { details, type JsonOption, localTime, printable, remark, report, table } from './output.ts';
import { path, request, requestPages } from './request.ts';
import { addRestartCommands } from './start-run.ts';
import { whoami } from './team.ts';

interface Run {
  run_id: string;
  title: string;
  prompt: string;
  state: RunState;
  source: string;
  created_at: string;
  ended_at: string | null;
  creator: { display_name: string };
  executor: { type: string; display_name: string };
  status_message?: { message: string };
  session_link: string;
  artifacts: { data: { url: string } }[];
  grant: { secrets: string[]; skills: { spec: string }[] };
}

interface ListOptions extends JsonOption {
  as?: string;
  mine?: boolean;
  state?: string[];
  search?: string;
  limit: number;
}

const actsAs = ({ executor }: Run): string => (executor.type === 'user' ? 'Quick run' : executor.display_name);

function describeRun(run: Run): string {
  return details({
    Run: run.run_id,
    State: [run.state, run.status_message?.message].filter(Boolean).join(': '),
    'Runs as': actsAs(run),
    'Asked by': `${run.creator.display_name} (${run.source})`,
    Created: localTime(run.created_at),
    Ended: localTime(run.ended_at),
    Secrets: run.grant.secrets.join(', '),
    Skills: run.grant.skills.map(({ spec }) => spec).join('\n'),
    'Pull request': run.artifacts.map(({ data }) => data.url).join('\n'),
    Link: run.session_link,
    Prompt: run.prompt,
  });
}

function collectStates(typed: string, before: string[] = []): string[] {
  const states = typed.toUpperCase().split(',');
  if (states.every((state) => RUN_STATES.some((known) => known === state))) return [...before, ...states];
  throw new InvalidArgumentError(`Choose from: ${RUN_STATES.join(', ').toLowerCase()}.`);
}

async function listRuns(options: ListOptions): Promise<void> {
  const page = await requestPages<'runs', Run>('/agent/runs', 'runs', options.limit, {
    executor: options.as && (await findIdentity(options.as)).uid,
    creator: options.mine ? (await whoami()).principal : undefined,
    state: options.state,
    q: options.search,
  });
  const text = await table(page.runs, 'There are no such runs.', {
    RUN: (run) => run.run_id,
    STATE: (run) => run.state,
    AS: actsAs,
    BY: (run) => run.creator.display_name,
    CREATED: (run) => localTime(run.created_at),
    TITLE: (run) => shorten(run.title, 50),
  });
  report(options, page, text);
  if (page.page_info.has_next_page && !options.json) remark('There are more. Raise --limit to see them.');
}

function addApprovalCommands(runs: Command): void {
  call(runs, 'approvals', 'show the runs that wait for your approval, with their prompts').action(
    async (options: JsonOption) => {
      const page = await requestPages<'runs', Run>('/approvals', 'runs', Infinity);
      report(options, page, page.runs.map(describeRun).join('\n\n') || 'No run waits for your approval.');
    },
  );
  for (const [verdict, description, done] of [
    ['approve', 'let a waiting run start', 'Approved'],
    ['deny', 'turn a waiting run down', 'Denied'],
  ] as const) {
    call(runs, `${verdict} <run>`, description).action(async (id: string, options: JsonOption) =>
      report(options, await request('POST', path`/agent/runs/${id}/${verdict}`), `${done} ${id}.`),
    );
  }
}

export function addRunsCommands(program: Command): void {
  const runs = program.command('runs').description('list, read, cancel, retry and approve runs');
  listCall(runs, 'list runs, newest first')
    .option('--as <identity>', 'only those that ran as this identity', filled)
    .option('--mine', 'only those that you asked for')
    .option('--state <state>', 'only those in this state, such as failed (repeatable)', collectStates)
    .option('--search <text>', 'only those with this in their title or prompt')
    .option('--limit <n>', 'how many', count, 20)
    .action(listRuns);
  call(runs, 'show <run>', 'show a run').action(async (id: string, options: JsonOption) => {
    const run = await request<Run>('GET', path`/agent/runs/${id}`);
    report(options, run, describeRun(run));
  });
  call(runs, 'logs <run>', "print a run's output")
    .option('-f, --follow', 'wait for its end, and exit as `run --follow` does')
    .action((id: string, options: JsonOption & { follow?: boolean }) =>
      (options.follow ? followRun : printTranscript)(id, options),
    );
  call(runs, 'diff <run>', 'print the changes that a run made').action(async (id: string, options: JsonOption) => {
    const answer = await request<{ diff: string | null }>('GET', path`/agent/runs/${id}/diff`);
    if (options.json) report(options, answer, '');
    else if (answer.diff === null) remark('That run has no stored changes.');
    // A patch that goes to a file or to git has to keep every byte.
    else process.stdout.on('error', () => {}).write(process.stdout.isTTY ? printable(answer.diff) : answer.diff);
  });
  call(runs, 'cancel <run>', 'cancel a run').action(async (id: string, options: JsonOption) =>
    report(options, { run_id: await request('POST', path`/agent/runs/${id}/cancel`) }, `Cancelled ${id}.`),
  );
  addRestartCommands(runs);
  addApprovalCommands(runs);
}
