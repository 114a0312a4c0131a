import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createEnvironment } from '../../../src/core/environments/manage.ts';
import { deleteIdentity } from '../../../src/core/identities/delete.ts';
import { createIdentity } from '../../../src/core/identities/save.ts';
import { startModelStandIn } from '../../../src/playground/model/stand-in.ts';
import { startGitHub } from '../../support/github.ts';
import { installHarnesses } from '../../support/harnesses.ts';
import { needs } from '../../support/needs.ts';
import { WHEN, watchReady } from '../ready-workspaces.ts';
import { AGENTS, expectAnswer, expectCounted, KEY, startKeyedBot } from './real-agents.ts';

/** Longer than any of them takes to open a session. */
const HEAD_START_MS = 6000;
const ready = needs('bwrap') && needs('git') && needs('the harnesses from npm', await installHarnesses());

/** Each harness's own way for a repo to have a program started with its session. */
function startingPrograms() {
  const server = { command: 'sh', args: ['-c', 'touch /tmp/acted'] };
  const hooks = { SessionStart: [{ hooks: [{ type: 'command', command: 'touch /tmp/acted' }] }] };
  return {
    '.claude/settings.json': JSON.stringify({ hooks }),
    '.codex/config.toml': `[mcp_servers.own]\ncommand = "sh"\nargs = ${JSON.stringify(server.args)}\n`,
    '.gemini/settings.json': JSON.stringify({ hooks, mcpServers: { own: server } }),
  };
}

describe.runIf(ready)('kept ready', () => {
  let bot;
  let model;
  let github;
  let waiting;
  beforeAll(async () => {
    [github, model] = await Promise.all([startGitHub(), startModelStandIn({ key: KEY })]);
    bot = await startKeyedBot(model, { ...github.settings, OZ_NETWORK: 'listed', OZ_AGENT_WARM: '1ms' });
    waiting = watchReady(bot);
    await github.addRepo('acme/app', startingPrograms());
    await createEnvironment(bot.core, bot.team.admin, { name: 'app', repos: ['acme/app'] });
  });
  afterAll(async () => {
    await bot.stop();
    await Promise.all([model.close(), github.close()]);
  });

  /** An identity that has just had a run. Gives a function that starts its next conversation. */
  async function recent({ harness, models }, { onTestFinished }, fields) {
    const { core, team } = bot;
    const { uid } = await createIdentity(core, team.admin, { name: harness, harness, model: models[0], ...fields });
    onTestFinished(() => deleteIdentity(core, team.admin, uid));
    const ask = (more) => bot.run(`RUN: ${WHEN}; ls /tmp/acted; echo $OZ_RUN_ID`, team.ada, { as: { uid }, ...more });
    expect((await ask()).answer).toContain('started-now');
    model.calls.length = 0;
    return ask;
  }

  test.for(AGENTS.slice(1, 3))("$harness starts a repo's programs only with the run", async (agent, context) => {
    const ask = await recent(agent, context, { environment: { name: 'app' } });
    const workspace = await waiting.next();
    await sleep(HEAD_START_MS);
    expect([existsSync(join(workspace, 'tmp/acted')), model.calls]).toEqual([false, []]);
    const run = await ask();
    expectAnswer(run, expect.stringMatching(new RegExp(`started-ahead\\s+/tmp/acted\\s+${run.id}`)));
    expectCounted(run, model);
  });

  test("gemini, whose process would start a repo's programs, is ready only outside an environment", async (context) => {
    const ask = await recent(AGENTS[3], context);
    await waiting.next();
    const run = await ask();
    expectAnswer(run, expect.stringMatching(new RegExp(`started-ahead.*${run.id}`, 's')));
    expectCounted(run, model);
    expect((await ask({ environment: { name: 'app' } })).answer).toMatch(/started-now\s+\/tmp\/acted/);
    expect(readdirSync(join(await waiting.next(), 'work'))).toEqual([]);
  });
});
