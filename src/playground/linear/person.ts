import { randomUUID } from 'node:crypto';
import type { Issue, Session, User } from './model.ts';
import { actorOf, issueChanged, type Payload, profileUrl, sessionCreated, sessionPrompted } from './payloads.ts';
import type { Sender } from './sender.ts';
import { addComment, addSession, getSession, type Workspace } from './workspace.ts';

/** What someone can do in Linear. Each deed resolves once the bot has acknowledged its webhook. */
export interface Person {
  user: User;
  /** `markdown` is the comment as Linear's API gives it. One that mentions the bot opens a session. */
  comment(issue: Issue, markdown: string, parentId?: string): Promise<Session | undefined>;
  delegate(issue: Issue): Promise<Session>;
  /** Opens a session with nobody behind it, as a triage rule does. */
  automate(issue: Issue): Promise<Session>;
  /** Sets the issue's labels to these. */
  label(issue: Issue, names: string[]): Promise<void>;
  prompt(sessionId: string, markdown: string, signal?: 'stop'): Promise<void>;
}

export function createPerson(workspace: Workspace, sender: Sender, user: User): Person {
  const { bot } = workspace;

  async function send(payload: Payload): Promise<void> {
    workspace.events.emit('change');
    const status = await sender.send(payload);
    if (status !== 200) throw new Error(`The bot answered Linear's webhook with ${status || 'nothing'}.`);
  }

  async function open(issue: Issue, fields: Partial<Session>): Promise<Session> {
    const session = addSession(workspace, issue, fields);
    await send(sessionCreated(workspace, issue, session));
    return session;
  }

  return {
    user,
    async comment(issue, body, parentId) {
      const comment = addComment(workspace, issue, { body, user, parentId });
      if (!new RegExp(`@${bot.displayName}\\b`, 'i').test(body) && !body.includes(profileUrl(bot))) return undefined;
      const head = issue.comments.find(({ id }) => id === parentId) ?? comment;
      return open(issue, { comment: head, creator: user.app ? undefined : user });
    },
    delegate(issue) {
      issue.delegate = bot;
      return open(issue, { creator: user });
    },
    automate: (issue) => open(issue, {}),
    label(issue, names) {
      const before = { updatedAt: issue.updatedAt, labelIds: issue.labels.map((label) => label.id) };
      issue.labels = [...new Set(names)].map((name) => ({ id: `label-${name}`, name }));
      issue.updatedAt = workspace.now();
      return send(issueChanged(issue, actorOf(user), before));
    },
    prompt(sessionId, body, signal) {
      const { issue, session } = getSession(workspace, sessionId);
      const activity = { id: randomUUID(), content: { type: 'prompt', body }, signal, user };
      session.activities.push(activity);
      if (!signal) addComment(workspace, issue, { body, user, parentId: session.comment.id });
      return send(sessionPrompted(workspace, issue, session, activity));
    },
  };
}
