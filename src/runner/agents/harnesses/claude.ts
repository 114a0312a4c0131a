import { join } from 'node:path';
import { quote } from 'shell-quote';
import { z } from 'zod';
import type { ModelCall } from '../model-call.ts';
import { type Harness, modelOfProvider } from './harness.ts';

const count = z.number().catch(0);
const sdkMessage = z.object({
  message: z.union([
    z.object({ subtype: z.literal('api_retry'), error_status: z.number().nullable(), retry_delay_ms: count }),
    z.object({
      is_error: z.literal(true),
      api_error_status: z.number().nullish(),
      usage: z.object({
        input_tokens: count,
        cache_read_input_tokens: count,
        cache_creation_input_tokens: count,
        output_tokens: count,
      }),
    }),
  ]),
});

/** Over ACP it says nothing of a wait for the model, and gives no tokens for a turn that failed. */
function read(params: unknown): ModelCall | undefined {
  const message = sdkMessage.safeParse(params).data?.message;
  if (!message) return undefined;
  if ('subtype' in message)
    return { status: message.error_status ?? 0, retryAfterMs: Math.round(message.retry_delay_ms) };
  const { input_tokens, output_tokens, cache_read_input_tokens, cache_creation_input_tokens } = message.usage;
  const usage = {
    model: '',
    inputTokens: input_tokens + cache_read_input_tokens + cache_creation_input_tokens,
    cacheReadTokens: cache_read_input_tokens,
    cacheWriteTokens: cache_creation_input_tokens,
    outputTokens: output_tokens,
  };
  return { status: message.api_error_status ?? 200, usage };
}

export const claude: Harness = {
  name: 'claude',
  label: 'Claude',
  keys: [
    'ANTHROPIC_API_KEY',
    'CLAUDE_CODE_OAUTH_TOKEN',
    'ANTHROPIC_AUTH_TOKEN',
    'CLAUDE_CODE_USE_BEDROCK',
    'CLAUDE_CODE_USE_VERTEX',
  ],
  packages: { '@agentclientprotocol/claude-agent-acp': '0.101.0' },
  recipe(start) {
    const { env, folder, folders, staged } = start;
    const model = modelOfProvider(this, 'anthropic', start, env.ANTHROPIC_BASE_URL);
    return {
      program: process.execPath,
      args: [join(folder, 'node_modules/.bin/claude-agent-acp')],
      read: [folder],
      env: {
        ...(model && { ANTHROPIC_MODEL: model }),
        CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: '1',
        // Or a repo's settings could send the key to another address.
        CLAUDE_CODE_PROVIDER_MANAGED_BY_HOST: '1',
        // Work in the background would go on after the run has answered.
        CLAUDE_CODE_DISABLE_BACKGROUND_TASKS: '1',
        CLAUDE_CODE_ENABLE_PROMPT_SUGGESTION: 'false',
        CLAUDE_ENV_FILE: join(staged, 'shell.sh'),
      },
      // It drops BASH_ENV, and reads its own file only once.
      files: { 'shell.sh': env.BASH_ENV ? `. ${quote([env.BASH_ENV])}\n` : '' },
      links: { '.claude/skills': join(folders.home, '.agents/skills') },
      model,
      // It then asks, and is allowed. In `auto` a model would decide.
      mode: 'default',
      sessionMeta: {
        claudeCode: {
          // Without a title, it pays a model to write one. These tools would act after the run, or outside its checkout.
          options: { title: 'ozbot', disallowedTools: ['ScheduleWakeup', 'CronCreate', 'Monitor', 'EnterWorktree'] },
          emitRawSDKMessages: [{ type: 'system', subtype: 'api_retry' }, { type: 'result' }],
        },
      },
      modelCalls: { method: '_claude/sdkMessage', read },
    };
  },
  startsAhead: () => 'process',
  pointAt: (url, key) => ({ ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: key }),
};
