import { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import * as acp from '@agentclientprotocol/sdk';
import { z } from 'zod';
import { messageOf } from '../util/errors.ts';
import type { Redactor } from './redactor.ts';
import { RunFailure } from './run-failure.ts';
import type { Sandboxed } from './sandbox.ts';

export interface TurnEnd {
  stopReason: acp.StopReason;
  inputTokens: number;
  outputTokens: number;
}

/** One agent process with one session. */
export interface Agent {
  /** Shakes hands and opens the session. */
  open(cwd: string): Promise<{ acceptsImages: boolean }>;
  prompt(blocks: acp.ContentBlock[], onUpdate: (update: acp.SessionUpdate) => void): Promise<TurnEnd>;
  stop(): Promise<void>;
}

/** Token counts are not yet a stable part of the protocol. */
const count = z.number().int().nonnegative().catch(0);
const reportedUsage = z.object({ usage: z.object({ inputTokens: count, outputTokens: count }) });

/** Nobody is there to ask, and the sandbox is the boundary, so the agent may do what it asks to. */
function allow({ options }: acp.RequestPermissionRequest): acp.RequestPermissionResponse {
  const option =
    options.find(({ kind }) => kind === 'allow_once') ?? options.find(({ kind }) => kind === 'allow_always');
  return { outcome: option ? { outcome: 'selected', optionId: option.optionId } : { outcome: 'cancelled' } };
}

export function connectAgent(sandboxed: Sandboxed, redactor: Redactor): Agent {
  const { child, exited } = sandboxed;
  // Redacted before it is cut, or a cut could leave half a secret.
  const stderr = redactor.stream();
  let lastWords = '';
  child.stderr.setEncoding('utf8').on('data', (chunk: string) => {
    lastWords = (lastWords + stderr.push(chunk)).slice(-600);
  });

  let sessionId = '';
  let listener: ((update: acp.SessionUpdate) => void) | undefined;
  const connection = acp
    .client({ name: 'ozbot' })
    .onRequest(acp.methods.client.session.requestPermission, ({ params }) => allow(params))
    .onNotification(acp.methods.client.session.update, ({ params }) => listener?.(params.update))
    .connect(acp.ndJsonStream(Writable.toWeb(child.stdin), Readable.toWeb(child.stdout) as ReadableStream<Uint8Array>));

  /** Turns whatever goes wrong with a request into a reason that a person can read. */
  async function ask<T>(doing: string, request: Promise<T>): Promise<T> {
    // The pause lets a last reply, and the last words on stderr, come through.
    const death = exited.then(() => sleep(200)).then(() => Promise.reject(new Error('It exited.')));
    try {
      return await Promise.race([request, death]);
    } catch (error) {
      if (error instanceof acp.RequestError)
        throw new RunFailure('INTERRUPTED', `The agent reported an error ${doing}: ${error.message}`);
      const how = await Promise.race([exited, sleep(1000, messageOf(error))]);
      const said = (lastWords + stderr.pause()).trim();
      throw new RunFailure(
        'INTERRUPTED',
        `The agent crashed ${doing} (${how}).${said ? ` Its last words: ${said}` : ''}`,
      );
    }
  }

  return {
    async open(cwd) {
      const { agent } = connection;
      const hello = await ask(
        'while starting',
        agent.request(acp.methods.agent.initialize, { protocolVersion: acp.PROTOCOL_VERSION, clientCapabilities: {} }),
      );
      if (hello.protocolVersion !== acp.PROTOCOL_VERSION) {
        throw new RunFailure(
          'ERROR',
          `The agent speaks ACP version ${hello.protocolVersion}, not ${acp.PROTOCOL_VERSION}. The operator has to change OZ_AGENT_COMMAND.`,
        );
      }
      ({ sessionId } = await ask(
        'while starting',
        agent.request(acp.methods.agent.session.new, { cwd, mcpServers: [] }),
      ));
      return { acceptsImages: hello.agentCapabilities?.promptCapabilities?.image === true };
    },
    async prompt(prompt, onUpdate) {
      listener = onUpdate;
      try {
        const response = await ask(
          'while working',
          connection.agent.request(acp.methods.agent.session.prompt, { sessionId, prompt }),
        );
        const usage = reportedUsage.safeParse(response).data?.usage;
        return {
          stopReason: response.stopReason,
          inputTokens: usage?.inputTokens ?? 0,
          outputTokens: usage?.outputTokens ?? 0,
        };
      } finally {
        // Updates that came before the reply may still be on their way to the listener.
        await sleep(0);
        listener = undefined;
      }
    },
    async stop() {
      listener = undefined;
      await sandboxed.kill();
      connection.close();
      child.stderr.destroy();
    },
  };
}
