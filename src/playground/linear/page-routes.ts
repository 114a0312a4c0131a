import { Hono } from 'hono';
import { streamSSE } from 'hono/streaming';
import type { Deed, Screen } from './model.ts';
import type { Person } from './person.ts';
import type { LinearStandIn } from './stand-in.ts';
import { getIssue, type Workspace } from './workspace.ts';

async function perform(workspace: Workspace, person: Person, deed: Deed): Promise<unknown> {
  if (deed.do === 'prompt') return person.prompt(deed.sessionId, deed.text);
  if (deed.do === 'stop') return person.prompt(deed.sessionId, 'Stop', 'stop');
  const issue = getIssue(workspace, deed.issueId);
  const labels = issue.labels.map((label) => label.name);
  switch (deed.do) {
    case 'comment':
      return person.comment(issue, deed.text);
    case 'label':
      return person.label(issue, [...labels, deed.name]);
    case 'unlabel':
      return person.label(
        issue,
        labels.filter((name) => name !== deed.name),
      );
    case 'delegate':
      return person.delegate(issue);
    case 'automate':
      return person.automate(issue);
    case 'undelegate':
      issue.delegate = undefined;
      return workspace.events.emit('change');
  }
}

export function linearPageRoutes(linear: LinearStandIn): Hono {
  const { workspace } = linear;
  return new Hono()
    .get('/screen', (c) =>
      streamSSE(c, async (stream) => {
        const show = (): void =>
          void stream.writeSSE({ data: JSON.stringify({ issues: workspace.issues } satisfies Screen) });
        workspace.events.on('change', show);
        show();
        await new Promise<void>((resolve) => stream.onAbort(resolve));
        workspace.events.off('change', show);
      }),
    )
    .post('/as/:email', async (c) => {
      await perform(workspace, linear.person(c.req.param('email')), await c.req.json());
      return c.json({});
    });
}
