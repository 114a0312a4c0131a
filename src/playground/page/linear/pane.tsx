import './linear.css';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Deed, Issue, Screen } from '../../linear/model.ts';
import { Composer } from '../composer.tsx';
import { Markdown } from '../markdown.tsx';
import { post, useStream } from '../server.ts';
import { useSession } from '../slack/session.ts';
import { Properties } from './properties.tsx';
import { Said, SessionCard, SessionPane } from './session.tsx';

const EXAMPLES = [
  { text: '@oz find the cause', about: 'A Quick run: the agent acts as you' },
  { text: '@oz --as default fix it', about: "It acts as one of the team's identities" },
];

interface IssueProps {
  issues: Issue[];
  issue: Issue;
  onIssue(id: string): void;
  act(deed: Deed): void;
}

function IssueView({ issues, issue, onIssue, act }: IssueProps): VNode {
  // A new session opens by itself, whichever was open or closed before it.
  const [choice, setChoice] = useState<{ id?: string; among: number }>();
  const { sessions } = issue;
  const open = choice?.among === sessions.length ? sessions.find(({ id }) => id === choice.id) : sessions.at(-1);
  const choose = (id?: string): void => setChoice({ id, among: sessions.length });
  const comment = (text: string): void => act({ do: 'comment', issueId: issue.id, text });

  return (
    <>
      <section class="pane" aria-label="Linear">
        <header class="pane-title">
          <h2>Linear</h2>
          {issues.map(({ id, identifier, team }) => (
            <button
              type="button"
              key={id}
              class="linear-tab"
              aria-current={id === issue.id}
              onClick={() => onIssue(id)}
            >
              {identifier}
              {team.visibility === 'private' && <span class="badge">private</span>}
            </button>
          ))}
        </header>
        <div class="linear-body">
          <h3>{issue.title}</h3>
          <Markdown text={issue.description} />
          <Properties issue={issue} act={act} />
          {issue.comments
            .filter(({ parentId }) => !parentId)
            .map(({ id, user, body }) => {
              const session = sessions.find((candidate) => candidate.comment.id === id);
              return (
                <div key={id} class="linear-thread">
                  {user && <Said name={user.name} text={body} />}
                  {session && (
                    <SessionCard session={session} current={session === open} onOpen={() => choose(session.id)} />
                  )}
                </div>
              );
            })}
          {sessions.length === 0 && (
            <div class="examples">
              {EXAMPLES.map(({ text, about }) => (
                <button type="button" key={text} onClick={() => comment(text)}>
                  <code>{text}</code>
                  <small>{about}</small>
                </button>
              ))}
            </div>
          )}
        </div>
        <Composer label="Comment, and mention @oz" onSend={comment} />
      </section>
      {open && <SessionPane key={open.id} session={open} act={act} onClose={() => choose()} />}
    </>
  );
}

export function LinearPane(): VNode {
  const { userId, screen } = useSession();
  const issues = useStream<Screen>('/linear/screen')?.issues ?? [];
  const [issueId, setIssueId] = useState<string>();
  const issue = issues.find(({ id }) => id === issueId) ?? issues[0];
  if (!issue) return <section class="pane" aria-label="Linear" />;

  const email = screen.users.find(({ id }) => id === userId)?.profile.email ?? '';
  const act = (deed: Deed): void => void post(`/linear/as/${encodeURIComponent(email)}`, deed);
  return <IssueView key={issue.id} issues={issues} issue={issue} onIssue={setIssueId} act={act} />;
}
