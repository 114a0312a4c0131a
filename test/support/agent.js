// A quick ACP agent that does what its prompt says. Steps are separated by " ;; ":
//   say TEXT | think TEXT | drip TEXT (a character at a time) | json "TEXT" | repeat N "TEXT"
//   sh COMMAND (a tool call, whose output it then says) | plan A, B | ask (for permission)
//   blocks (says every block of the prompt) | cost USD | stop REASON | crash | fail | hang
//   turn (says how many prompts this process has had) | todos A, B (a plan as a to-do tool call)
// Any other prompt is echoed. The request is the prompt's last text block.
// With --mute it never answers at all, and with --die it exits at once.
import { exec } from 'node:child_process';
import { createInterface } from 'node:readline';

if (process.argv.includes('--die')) {
  console.error('cannot start: out of cheese');
  process.exit(3);
}

const send = (message) => process.stdout.write(`${JSON.stringify({ jsonrpc: '2.0', ...message })}\n`);
const update = (fields) => send({ method: 'session/update', params: { sessionId: 's1', update: fields } });
const say = (text, sessionUpdate = 'agent_message_chunk') => update({ sessionUpdate, content: { type: 'text', text } });
let calls = 0;
let turns = 0;
let onReply;

const steps = {
  say: (text) => say(text),
  think: (text) => say(text, 'agent_thought_chunk'),
  json: (text) => say(JSON.parse(text)),
  drip(text) {
    for (const char of process.env[text] ?? text) say(char);
  },
  repeat(text) {
    const [, times, part] = /^(\d+) (.*)$/s.exec(text);
    for (let i = 0; i < Number(times); i++) say(JSON.parse(part));
  },
  async sh(command) {
    const toolCallId = `call-${++calls}`;
    update({ sessionUpdate: 'tool_call', toolCallId, title: command, kind: 'execute', rawInput: { command } });
    const text = await new Promise((resolve) => exec(command, (_, out, err) => resolve(out + err)));
    const content = [{ type: 'content', content: { type: 'text', text } }];
    update({ sessionUpdate: 'tool_call_update', toolCallId, status: 'completed', content });
    say(text);
  },
  plan(text) {
    const entries = text
      .split(', ')
      .map((content, index) => ({ content, priority: 'medium', status: index ? 'pending' : 'in_progress' }));
    update({ sessionUpdate: 'plan', entries });
  },
  todos(text) {
    const todos = text.split(', ').map((content, index) => ({ content, status: index ? 'pending' : 'completed' }));
    const toolCallId = `call-${++calls}`;
    update({ sessionUpdate: 'tool_call', toolCallId, title: 'todos', status: 'completed', rawInput: { todos } });
  },
  turn: () => say(`turn ${turns}`),
  async ask() {
    const options = ['reject_once', 'allow_once'].map((kind) => ({ kind, optionId: kind, name: kind }));
    send({
      id: 'ask',
      method: 'session/request_permission',
      params: { sessionId: 's1', toolCall: { toolCallId: 'x' }, options },
    });
    say((await new Promise((resolve) => (onReply = resolve))).outcome.optionId);
  },
  blocks: (_, prompt) => say(JSON.stringify(prompt)),
  cost: (amount) =>
    update({ sessionUpdate: 'usage_update', used: 1, size: 2, cost: { amount: Number(amount), currency: 'USD' } }),
  crash() {
    console.error('segmentation fault, more or less');
    process.exit(9);
  },
  hang: () => new Promise(() => {}),
};

async function prompt({ prompt: blocks }) {
  turns++;
  const request = blocks.findLast((block) => block.type === 'text').text;
  for (const step of request.split(' ;; ')) {
    const [, name, rest] = /^(\S*)\s?(.*)$/s.exec(step);
    if (name === 'stop') return { stopReason: rest };
    if (name === 'fail') throw new Error('the model is overloaded');
    if (Object.hasOwn(steps, name)) await steps[name](rest, blocks);
    else say(`You said: ${step}`);
  }
  return { stopReason: 'end_turn', usage: { inputTokens: 100, outputTokens: 20, totalTokens: 120 } };
}

const methods = {
  initialize: () => ({
    protocolVersion: 1,
    agentCapabilities: { promptCapabilities: { image: true, embeddedContext: true } },
  }),
  'session/new': () => ({ sessionId: 's1' }),
  'session/prompt': prompt,
};

createInterface({ input: process.stdin }).on('line', async (line) => {
  const { id, method, params, result } = JSON.parse(line);
  if (!method) return onReply(result);
  if (id === undefined || process.argv.includes('--mute')) return;
  try {
    send({ id, result: await methods[method](params) });
  } catch (error) {
    send({ id, error: { code: -32603, message: error.message } });
  }
});
