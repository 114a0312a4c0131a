import { z } from 'zod';
import type { Session } from './model.ts';
import { sessionCreated } from './payloads.ts';
import type { Sender } from './sender.ts';
import { ApiError, addSession, found, getIssue, getSession, type Workspace } from './workspace.ts';

const byId = z.object({ id: z.string() });
const links = z.array(z.strictObject({ label: z.string().min(1), url: z.url() }));

/** The schema types these as any JSON, so Linear checks them by hand. */
const activityInput = z
  .object({
    id: z.uuidv4(),
    agentSessionId: z.string(),
    content: z.union([
      z.strictObject({ type: z.enum(['thought', 'elicitation', 'response', 'error']), body: z.string().min(1) }),
      z.strictObject({
        type: z.literal('action'),
        action: z.string().min(1),
        parameter: z.string(),
        result: z.string().optional(),
      }),
    ]),
    ephemeral: z.boolean().optional(),
    signal: z.literal('select').optional(),
    signalMetadata: z.object({ options: z.array(z.object({ value: z.string().min(1) })).min(1) }).optional(),
  })
  .refine(({ ephemeral, content }) => !ephemeral || ['thought', 'action'].includes(content.type))
  .refine(({ signal, content }) => !signal || content.type === 'elicitation');
const sessionInput = z.object({
  externalUrls: links.optional(),
  plan: z
    .array(z.strictObject({ content: z.string(), status: z.enum(['pending', 'inProgress', 'completed', 'canceled']) }))
    .optional(),
});

const STATUS_AFTER: Record<string, Session['status']> = {
  elicitation: 'awaitingInput',
  response: 'complete',
  error: 'error',
};

/** By the operation's name: the stand-in parses no GraphQL, and answers only what the bot asks. */
export function createOperations(workspace: Workspace, sender: Sender): Record<string, (variables: unknown) => object> {
  return {
    Viewer: () => ({ viewer: workspace.bot, organization: workspace.organization }),
    User(variables) {
      const { id } = byId.parse(variables);
      return {
        user: found(
          workspace.users.find((user) => user.id === id),
          'User',
        ),
      };
    },
    Issue(variables) {
      const { sessions: _, labels, comments, ...issue } = getIssue(workspace, byId.parse(variables).id);
      const page = { nodes: comments.toReversed().slice(0, 100), pageInfo: { hasNextPage: comments.length > 100 } };
      return { issue: { ...issue, state: { name: 'Todo' }, labels: { nodes: labels }, comments: page } };
    },
    Session(variables) {
      const { issue, session } = getSession(workspace, byId.parse(variables).id);
      const { comment, createdAt, externalUrls } = session;
      const children = { nodes: issue.comments.filter((reply) => reply.parentId === comment.id) };
      return { agentSession: { createdAt, externalLinks: externalUrls, comment: { ...comment, children } } };
    },
    CreateActivity(variables) {
      const { agentSessionId, ...activity } = z.object({ input: activityInput }).parse(variables).input;
      const { session } = getSession(workspace, agentSessionId);
      if (session.activities.some(({ id }) => id === activity.id))
        throw new ApiError('conflict on insert of AgentActivity');
      session.activities.push(activity);
      session.status = STATUS_AFTER[activity.content.type] ?? 'active';
      return { agentActivityCreate: { success: true } };
    },
    UpdateSession(variables) {
      const { id, input } = byId.extend({ input: sessionInput }).parse(variables);
      Object.assign(getSession(workspace, id).session, input);
      return { agentSessionUpdate: { success: true } };
    },
    OpenSession(variables) {
      const { input } = z.object({ input: z.object({ issueId: z.string(), externalUrls: links }) }).parse(variables);
      const issue = getIssue(workspace, input.issueId);
      const session = addSession(workspace, issue, { externalUrls: input.externalUrls });
      // Linear tells an agent about its own sessions too, as it does about an automation's.
      void sender.send(sessionCreated(workspace, issue, session));
      return { agentSessionCreateOnIssue: { agentSession: { id: session.id } } };
    },
  };
}
