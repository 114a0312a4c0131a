import { randomBytes } from 'node:crypto';
import { createServer } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import { closeServer, listen } from '../../util/listen.ts';
import { type Api, apiRoutes } from './api-routes.ts';
import type { Message } from './model.ts';
import { messageEnvelopes } from './payloads.ts';
import { createPerson, type Person } from './person.ts';
import { createSender, type Sender } from './sender.ts';
import { createWorkspace, type Workspace } from './workspace.ts';

export interface SlackStandIn {
  workspace: Workspace;
  api: Api;
  sender: Sender;
  signingSecret: string;
  /** The settings that point a bot at it, over HTTP. */
  settings: { SLACK_API_URL: string; SLACK_BOT_TOKEN: string; SLACK_SIGNING_SECRET: string };
  person(userId: string): Person;
  close(): Promise<void>;
}

/** Plays Slack on loopback: it serves the Web API with Slack's limits, and sends the bot what people do. */
export async function startSlackStandIn(): Promise<SlackStandIn> {
  const secret = (): string => randomBytes(16).toString('hex');
  const workspace = createWorkspace();
  const signingSecret = secret();
  const api: Api = {
    botToken: `xoxb-${secret()}`,
    appToken: `xapp-${secret()}`,
    rates: true,
    faultFor: () => undefined,
    onCall: () => {},
  };
  const server = createServer(getRequestListener(apiRoutes(workspace, api).fetch, { overrideGlobalObjects: false }));
  const sender = createSender(server, { signingSecret, appToken: api.appToken });
  workspace.url = `http://127.0.0.1:${await listen(server, 0)}`;
  // Slack tells a bot about its own messages too.
  workspace.events.on('post', (message: Message) => messageEnvelopes(workspace, message).map(sender.send));

  return {
    workspace,
    api,
    sender,
    signingSecret,
    settings: {
      SLACK_API_URL: `${workspace.url}/api`,
      SLACK_BOT_TOKEN: api.botToken,
      SLACK_SIGNING_SECRET: signingSecret,
    },
    person: (userId) => createPerson(workspace, sender, userId),
    async close() {
      sender.close();
      await closeServer(server);
    },
  };
}
