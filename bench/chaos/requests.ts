import { setTimeout as sleep } from 'node:timers/promises';
import { createPerson } from '../../src/playground/linear/person.ts';
import { addIssue } from '../../src/playground/linear/workspace.ts';
import { slashEnvelope } from '../../src/playground/slack/payloads.ts';
import { signedRequest } from '../../src/playground/slack/sender.ts';
import { CHANNELS } from '../../src/playground/slack/workspace.ts';
import { pick } from './random.ts';

const MOST_TRIES = 20;

const statusOf = (url, request) =>
  fetch(url, { ...request, signal: AbortSignal.timeout(5000) }).then(
    (response) => response.arrayBuffer().then(() => response.status),
    () => 0,
  );

/** Each makes one request, and gives a way to deliver it, the same every time, to a web process. */
const SOURCES = {
  Slack({ slack }, { person, flags, prompt }) {
    const envelope = slashEnvelope(slack.workspace, person.slackId, CHANNELS.general, flags + prompt);
    return { deliver: (url) => statusOf(`${url}/slack/events`, signedRequest(envelope, slack.signingSecret)) };
  },
  async Linear({ linear: { workspace, sender } }, { person, flags, prompt }) {
    let webhook;
    const keep = async (payload) => {
      webhook = payload;
      return 200;
    };
    const author = createPerson(
      workspace,
      { send: keep },
      workspace.users.find(({ email }) => email === person.email),
    );
    const session = await author.comment(addIssue(workspace, { title: 'Chaos' }), `@oz ${flags}${prompt}`);
    const deliver = (url) => {
      sender.webhookUrl = `${url}/linear/webhook`;
      return sender.send(webhook);
    };
    return { session, deliver };
  },
  API({ identity }, { number, person, flags, prompt }) {
    const headers = {
      authorization: `Bearer ${person.key}`,
      'content-type': 'application/json',
      'idempotency-key': `chaos-${number}`,
    };
    const body = JSON.stringify({ prompt, agent_identity_uid: flags ? identity.uid : undefined });
    return { deliver: (url) => statusOf(`${url}/api/v1/agent/runs`, { method: 'POST', headers, body }) };
  },
};

export async function planRequest(world, random, number) {
  const person = pick(random, world.people);
  const asIdentity = random() < 0.4;
  const source = pick(random, Object.keys(SOURCES));
  const request = {
    number,
    source,
    person,
    executor: asIdentity ? world.identity : person,
    flags: asIdentity ? '--as deploy ' : '',
    prompt: `sh ${world.witness.script} ${number}`,
    redelivered: number % 5 === 0,
    redeliveryMs: random() * 3000,
    acknowledged: false,
  };
  return Object.assign(request, await SOURCES[source](world, request));
}

/** Tries the web processes in turn until one acknowledges, as a sender behind a load balancer would. */
export async function send(world, request) {
  for (let delivery = 0; delivery <= Number(request.redelivered); delivery++) {
    if (delivery > 0) await sleep(request.redeliveryMs);
    for (let attempt = 0; attempt < MOST_TRIES; attempt++) {
      const status = await request.deliver(world.web[(request.number + delivery + attempt) % 2].url);
      request.acknowledged ||= status === 200;
      if (status === 200) break;
      await sleep(500);
    }
  }
}
