import { randomUUID } from 'node:crypto';
import { Agent, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import autocannon from 'autocannon';
import { signedRequest } from '../../src/playground/slack/sender.ts';
import { CHANNELS, TEAM_ID, USERS } from '../../src/playground/slack/workspace.ts';
import { packagePath } from '../../src/util/package-path.ts';

const CALLERS = [USERS.admin, USERS.developer, USERS.reviewer];
let sent = 0;

/** A signed slash command that was never sent before, from one of three members in turn. */
function newCommand(slack, text) {
  const id = randomUUID();
  const payload = {
    command: '/oz',
    text,
    team_id: TEAM_ID,
    user_id: CALLERS[sent++ % CALLERS.length],
    channel_id: CHANNELS.general,
    trigger_id: id,
    response_url: `${slack.workspace.url}/respond/${id}`,
  };
  return signedRequest({ type: 'slash_commands', payload }, slack.signingSecret);
}

export function startBareBolt({ node, slack }) {
  return node([packagePath('bench/support/bare-bolt.js')], slack.settings);
}

/** Sends commands as fast as they are acknowledged. `limit` is `{ duration }` in seconds, or `{ amount }`. */
export async function flood(slack, server, text, limit) {
  const result = await autocannon({
    url: `${server.url}/slack/events`,
    connections: 50,
    ...limit,
    requests: [{ setupRequest: (defaults) => ({ ...defaults, ...newCommand(slack, text) }) }],
  });
  if (result.non2xx + result.errors > 0)
    throw new Error(`${result.non2xx + result.errors} commands were not acknowledged.`);
  return { acknowledged: result['2xx'], perSecond: result['2xx'] / result.duration };
}

/** Sends commands on a fixed beat, whether or not the last was answered. Gives each one's time from its beat. */
export async function steady(slack, server, text, perSecond, seconds) {
  const agent = new Agent({ keepAlive: true });
  const start = performance.now();
  const times = [];
  for (let index = 0; index < perSecond * seconds; index++) {
    const due = start + (index * 1000) / perSecond;
    if (due > performance.now()) await sleep(due - performance.now());
    const { body, ...options } = newCommand(slack, text);
    times.push(
      new Promise((resolve, reject) => {
        request(`${server.url}/slack/events`, { ...options, agent }, (response) => {
          response.resume();
          resolve(response.statusCode === 200 ? performance.now() - due : Infinity);
        })
          .on('error', reject)
          .end(body);
      }),
    );
  }
  return Promise.all(times).finally(() => agent.destroy());
}
