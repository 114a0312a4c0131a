import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { closeServer, listen } from '../../src/util/listen.ts';

const textOf = ({ content }) =>
  Array.isArray(content) ? content.map((part) => part.text ?? '').join('\n') : (content ?? '');

/** Runs the command after the last `RUN:` of the latest user message in the shell tool, then reports its output. */
function reply({ messages, tools }) {
  const last = messages.at(-1);
  if (!tools?.length) return { content: 'A title' };
  if (last.role === 'tool') return { content: `The command printed: ${textOf(last).trim()}` };
  const command = [...textOf(last).matchAll(/RUN: (.*)/g)].at(-1)?.[1];
  if (!command) return { content: `You said: ${textOf(last)}` };
  const call = { name: 'bash', arguments: JSON.stringify({ command, description: 'Run the command' }) };
  return { tool_calls: [{ index: 0, id: `call_${messages.length}`, type: 'function', function: call }] };
}

/** A scripted OpenAI-compatible model on loopback. `settings` point the bot's OpenCode at it, and keep that offline. */
export async function startModel() {
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = await json(request);
    requests.push(body);
    const delta = reply(body);
    const usage = { prompt_tokens: 50, completion_tokens: 10, total_tokens: 60 };
    const chunks = [
      { choices: [{ index: 0, delta: { role: 'assistant', ...delta } }] },
      { choices: [{ index: 0, delta: {}, finish_reason: delta.tool_calls ? 'tool_calls' : 'stop' }], usage },
    ];
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    response.end(
      `${chunks.map((chunk) => `data: ${JSON.stringify({ id: 'c', model: 'script', ...chunk })}\n\n`).join('')}data: [DONE]\n\n`,
    );
  });
  const baseURL = `http://127.0.0.1:${await listen(server, 0)}/v1`;
  const provider = {
    local: { npm: '@ai-sdk/openai-compatible', options: { baseURL, apiKey: 'none' }, models: { script: {} } },
  };
  return {
    requests,
    settings: {
      OZ_AGENT_COMMAND: undefined,
      OZ_AGENT_ENV: 'OPENCODE_CONFIG_CONTENT,npm_config_offline',
      OPENCODE_CONFIG_CONTENT: JSON.stringify({ provider, model: 'local/script' }),
      npm_config_offline: 'true',
    },
    close: () => closeServer(server),
  };
}
