import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { createEnvironment } from '../../../src/core/environments/manage.ts';
import { cancelRun } from '../../../src/core/runs/cancel.ts';
import { startModelStandIn } from '../../../src/playground/model/stand-in.ts';
import { botSettings } from '../../support/bot.ts';
import { buildDebian } from '../../support/debian.ts';
import { HARNESS_DIR, installHarnesses } from '../../support/harnesses.ts';
import { needs } from '../../support/needs.ts';
import { runProgram } from '../../support/program.ts';
import { startRegistry } from '../../support/registry.ts';
import { marker } from '../team-bot.ts';
import {
  AGENTS,
  eventsOf,
  expectAnswer,
  expectCounted,
  KEY,
  lastStep,
  startKeyedBot,
  startKeyedGatewayBot,
} from './real-agents.ts';

const ready = needs('bwrap') && needs('git') && needs('the harnesses from npm', await installHarnesses());

let bot;
let model;
beforeEach(() => {
  model?.calls.splice(0);
});

const ask = (prompt, choices, earlier) =>
  bot.run(prompt, bot.team.ada, { choices, conversation: earlier && { id: earlier.conversationId } });

/** Cancels a run in its second shell command, and follows it up with another model. */
async function cancelAndResume({ harness, models }) {
  const wait = marker();
  const choices = { harness, model: models[0] };
  const { id } = await bot.start(`RUN: echo found-$((6*7))\nRUN: ${wait}`, bot.team.ada, { choices });
  await expect.poll(async () => JSON.stringify(await eventsOf(bot, { id }))).toContain(wait);
  await cancelRun(bot.core, bot.team.ada, id);
  const cancelled = await bot.waitForRun(id);
  expect(cancelled.state).toBe('CANCELLED');
  expectCounted(cancelled, model);

  const resumed = await ask('SAY: Back again.', { harness, model: models[1] }, cancelled);
  expectAnswer(resumed, 'Back again.');
  const { messages, model: used } = lastStep(model);
  expect(messages.some(({ role, text }) => role === 'tool' && text.includes('found-42'))).toBe(true);
  expect.soft(used).toBe(models[1]);
  // Claude tries a model out when it changes to it, and does not report that.
  if (!resumed.usageByModel) model.calls = model.calls.filter(({ tools }) => tools.length > 0);
  expectCounted(resumed, model);
}

async function useSubagent({ harness, models, subagent }) {
  const run = await ask(`${subagent}\nSAY: It looked.`, { harness, model: models[0] });
  expectAnswer(run, 'It looked.');
  expect(model.calls.some(({ messages }) => messages.some(({ text }) => text.includes('PRETTY_NAME')))).toBe(true);
  return run;
}

const FAILURES = [
  ['a 401', 'STATUS: 401', /refused the key \(401\)/, 'external_authentication_required'],
  ['a 429', 'STATUS: 429 7200', /rate limit was reached \(429\)\. Retry in 2h, after .* UTC/, 'resource_unavailable'],
  ['a cut-off answer', 'CUT: The cause is', /cut off at the model's token limit/, 'invalid_request'],
];

async function expectFailure({ harness, models }, [, prompt, message, code]) {
  const { state, errorCode, statusMessage } = await ask(prompt, { harness, model: models[0] });
  expect({ state, errorCode, statusMessage }).toEqual({
    state: 'FAILED',
    errorCode: code,
    statusMessage: expect.stringMatching(message),
  });
}

describe.runIf(ready)('behind the gateway', () => {
  beforeAll(async () => {
    bot = await startKeyedGatewayBot();
    ({ model } = bot);
  });
  afterAll(() => bot.stop());

  describe.each(AGENTS)('$harness', (agent) => {
    const { harness } = agent;

    test("answers a request that opens with a slash, with its default model, and knows each run's id", async () => {
      const first = await ask('/api/login returns 500, fix it', { harness });
      expectAnswer(first, expect.stringContaining('/api/login returns 500'));
      expect.soft(first.granted.model).toContain(lastStep(model).model);
      expectCounted(first, model);
      const second = await ask('RUN: echo id=$OZ_RUN_ID', { harness }, first);
      expectAnswer(second, expect.stringContaining(`id=${second.id}`));
      expectCounted(second, model);
    });

    test("has its subagent's tokens counted", async () => expectCounted(await useSubagent(agent), model));
    test('is cancelled with its usage kept, and resumes in a new process', () => cancelAndResume(agent));
    test.each(FAILURES)('fails clearly on %s', (...failure) => expectFailure(agent, failure));
  });
});

describe.runIf(ready && ['skopeo', 'umoci', 'docker-registry', 'mmdebstrap'].every((name) => needs(name)))(
  'in an image',
  () => {
    let registry;
    beforeAll(async () => {
      [registry, model] = await Promise.all([startRegistry(), startModelStandIn({ key: KEY })]);
      const image = await registry.push('debian:hello', [await buildDebian()]);
      bot = await startKeyedBot(model, { ...registry.settings, OZ_NETWORK: 'listed' });
      await createEnvironment(bot.core, bot.team.admin, {
        name: 'debian',
        repos: [],
        dockerImage: image.name,
        isDefault: true,
      });
    }, 240_000);
    afterAll(() => Promise.all([bot.stop(), model.close(), registry.stop()]));

    test.for(AGENTS.slice(1))("$harness runs the image's programs, and oz", async ({ harness, models }) => {
      const run = await ask('RUN: echo $(hello) $(oz whoami)', { harness, model: models[0] });
      expectAnswer(run, expect.stringContaining(`Hello, world! user:${bot.team.ada.userUid}`));
    });
  },
);

describe.runIf(ready)("on the machine's network, where only the agent can tell", () => {
  beforeAll(async () => {
    model = await startModelStandIn({ key: KEY });
    bot = await startKeyedBot(model);
  });
  afterAll(async () => {
    await bot.stop();
    await model.close();
  });

  describe.each(AGENTS)('$harness', (agent) => {
    test("reports its subagent's tokens", async () => expectCounted(await useSubagent(agent), model));
    test('reports the usage of a cancelled run, and of the next', () => cancelAndResume(agent));
    test.each(FAILURES)('fails clearly on %s', (...failure) => expectFailure(agent, failure));
  });
});

test.runIf(ready)('doctor has each installed harness run a shell command', async () => {
  const { stdout } = await runProgram(
    ['doctor'],
    await botSettings({ OZ_AGENT_COMMAND: undefined, OZ_HARNESS: 'claude', OZ_HARNESS_DIR: HARNESS_DIR }),
  );
  expect(stdout).toMatch(/^ok +agent +Claude .* ran a shell command.*\nok +opencode .*\nok +codex .*\nok +gemini /m);
});
