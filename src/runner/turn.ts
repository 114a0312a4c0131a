import type { StopReason } from '@agentclientprotocol/sdk';
import type { RunnerConfig } from '../config.ts';
import type { Core } from '../core/core.ts';
import { newToken } from '../core/ids.ts';
import type { ClaimedRun } from '../core/runs/claim.ts';
import { lastEventNumber } from '../core/runs/events.ts';
import { openSecrets } from '../core/runs/grant.ts';
import { markPrompted, recordProgress } from '../core/runs/progress.ts';
import type { Outcome } from '../core/runs/release.ts';
import { formatDuration } from '../util/duration.ts';
import type { Logger } from '../util/log.ts';
import { persist } from '../util/repeat.ts';
import { type Agent, connectAgent } from './agent.ts';
import { agentLaunch } from './agent-launch.ts';
import type { PrepareCode } from './code/job.ts';
import { DATABASE_PATIENCE_MS, startRecorder } from './recorder.ts';
import { createRedactor } from './redactor.ts';
import { RunFailure } from './run-failure.ts';
import type { Sandbox } from './sandbox.ts';
import { createTranscript } from './transcript.ts';
import { createWorkspace, removeWorkspace } from './workspace.ts';

export interface Host {
  core: Core;
  config: RunnerConfig;
  sandbox: Sandbox;
  dataDir: string;
  publicUrl: string;
  prepareCode: PrepareCode;
}

const STOPPED_SHORT: Record<Exclude<StopReason, 'end_turn'>, string> = {
  max_tokens: "The agent reached its model's token limit. Ask for a smaller task.",
  max_turn_requests: 'The agent reached its limit of steps. Ask for a smaller task.',
  refusal: 'The model declined the task. Word it another way.',
  cancelled: 'The agent stopped the task by itself. Retry it.',
};

/** The operator's variables also hold plain settings, whose values (`true`, a region) must not be blanked out. */
function credentialsIn(env: Record<string, string>): string[] {
  return Object.entries(env).flatMap(([name, value]) =>
    /KEY|TOKEN|SECRET|PASS|CREDENTIAL|AUTH/i.test(name) ? [value] : [],
  );
}

/** Settles as `work` does, unless the run is stopped first. */
function until<T>(signal: AbortSignal, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const stop = (): void => reject(signal.reason);
    if (signal.aborted) stop();
    signal.addEventListener('abort', stop);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', stop));
  });
}

/** Has an agent carry out one run. Aborting `stopper` with a `RunFailure` ends it for that reason. */
export async function takeTurn(
  host: Host,
  claimed: ClaimedRun,
  stopper: AbortController,
  log: Logger,
): Promise<Outcome> {
  const { core, config, sandbox } = host;
  const { run, claim } = claimed;
  const { signal } = stopper;
  const secrets = openSecrets(core.vault, claimed.secrets);
  const token = newToken('ozr');
  const redactor = createRedactor([...Object.values(secrets), ...credentialsIn(config.agentEnv), token]);
  const launch = agentLaunch(config, {
    ...config.agentEnv,
    ...secrets,
    OZ_API_BASE_URL: `${host.publicUrl}/api/v1`,
    OZ_API_KEY: token,
  });
  const transcript = createTranscript(redactor, await lastEventNumber(core.db, run.id));
  const workspace = await createWorkspace(host.dataDir, run.id);
  const stopRecording = startRecorder(core, claim, transcript, log);

  const silence = setTimeout(() => {
    if (transcript.hasRunningTool()) silence.refresh();
    else
      stopper.abort(
        new RunFailure(
          'ERROR',
          `The agent was silent for ${formatDuration(config.silenceMs)}, and was stopped. Retry, or have the operator raise OZ_AGENT_SILENCE.`,
        ),
      );
  }, config.silenceMs);

  let agent: Agent | undefined;
  try {
    const code = await host.prepareCode({ claimed, workspace, secrets, redactor, transcript, signal, log });
    silence.refresh();
    const full = { ...launch, env: { ...launch.env, ...code.env }, read: [...(launch.read ?? []), ...code.read] };
    agent = connectAgent(sandbox.start(workspace, full), redactor);
    await until(signal, agent.open(code.cwd));
    if (!(await markPrompted(core, claim, token))) return { state: 'CANCELLED' };
    const prompting = agent.prompt(
      [code.briefing, run.prompt].filter(Boolean).map((text) => ({ type: 'text', text })),
      (update) => {
        silence.refresh();
        transcript.add(update);
      },
    );
    const { stopReason, ...tokens } = await until(signal, prompting);
    await persist(DATABASE_PATIENCE_MS, () => recordProgress(core, claim, tokens));
    const said = transcript.finish();
    const answer = [said, await code.publish(said)].filter(Boolean).join('\n\n');
    return stopReason === 'end_turn'
      ? { state: 'SUCCEEDED', answer }
      : { state: 'FAILED', message: STOPPED_SHORT[stopReason], answer };
  } catch (error) {
    if (!(error instanceof RunFailure)) throw error;
    return { state: error.state, message: redactor.redact(error.message), answer: transcript.finish() };
  } finally {
    clearTimeout(silence);
    await agent?.stop();
    await stopRecording();
    await removeWorkspace(workspace.root).catch((err: unknown) => log.warn({ err }, 'could not remove a workspace'));
  }
}
