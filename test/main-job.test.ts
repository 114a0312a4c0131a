import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { botSettings } from './support/bot.ts';
import { startModel } from './support/model.ts';
import { needs } from './support/needs.ts';
import { runProgram, serve } from './support/program.ts';
import { CHANNELS, startSlack, wordsOf } from './support/slack.ts';
import { scratchFolder } from './support/store.ts';

const SECRET = '7f3c9a1e-52bd-4c0f-9e77-d41d8cd98f00';
const cleanUp = [];
afterAll(async () => {
  for (const close of cleanUp.reverse()) await close();
});

describe.runIf(needs('bwrap'))('the built program, with its embedded database and real OpenCode', () => {
  test('runs a shell tool with a granted secret, and the redacted answer reaches Slack', async () => {
    const slack = await startSlack();
    const model = await startModel();
    cleanUp.push(slack.close, model.close);
    const settings = await botSettings({
      ...slack.settings,
      ...model.settings,
      DATABASE_URL: undefined,
      OZ_MASTER_KEY: undefined,
    });
    const cwd = scratchFolder();
    const lines = Object.entries(settings)
      .filter(([, value]) => value)
      .map(([name, value]) => `${name}='${value}'`);
    writeFileSync(join(cwd, '.env'), lines.join('\n'));
    const server = await serve({}, { cwd });
    cleanUp.push(server.stop);
    slack.sender.requestUrl = `http://127.0.0.1:${settings.PORT}/slack/events`;

    await runProgram(['admin', 'member', 'add', 'developer@example.com'], {}, { cwd });
    const stored = await runProgram(
      ['admin', 'secret', 'set', 'DEPLOY_TOKEN', '--user', 'developer@example.com'],
      {},
      { cwd, input: `${SECRET}\n` },
    );
    expect(stored).toMatchObject({ code: 0, stdout: expect.stringContaining('Stored DEPLOY_TOKEN') });

    const task = 'fix the build RUN: echo "token=$DEPLOY_TOKEN length=$(printf %s "$DEPLOY_TOKEN" | wc -c) in $PWD"';
    await slack.developer.slash(CHANNELS.general, task);
    const answer = await slack.waitFor(CHANNELS.general, /The command printed|did not finish/);
    expect(wordsOf(answer)).toMatch(/^The command printed: token=\[redacted\] length=36 in (\/sandbox)?\/workspace$/);
    const status = await slack.waitFor(CHANNELS.general, /Done/);
    expect(answer.thread_ts).toBe(status.ts);
    expect(wordsOf(status)).toContain('Runs as *Developer* (Quick run)');

    await slack.developer.slash(CHANNELS.incidents, `--as default ${task}`);
    const second = await slack.waitFor(CHANNELS.incidents, /The command printed|did not finish/);
    expect(wordsOf(second)).toMatch(/^The command printed: token= length=0 in (\/sandbox)?\/workspace$/);

    expect(await server.stop()).toBe(0);
    expect(JSON.stringify(slack.calls) + server.stdout + server.stderr).not.toContain(SECRET);
  }, 180_000);
});
