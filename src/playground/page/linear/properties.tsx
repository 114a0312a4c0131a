import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Deed, Issue } from '../../linear/model.ts';

export function Properties({ issue, act }: { issue: Issue; act(deed: Deed): void }): VNode {
  const [label, setLabel] = useState('');
  const issueId = issue.id;

  function addLabel(event: Event): void {
    event.preventDefault();
    if (label.trim()) act({ do: 'label', issueId, name: label.trim() });
    setLabel('');
  }

  return (
    <dl class="linear-properties">
      <dt>Team</dt>
      <dd>
        {issue.team.name} ({issue.team.key}){issue.project && `, project ${issue.project.name}`}
      </dd>
      <dt>Labels</dt>
      <dd>
        {issue.labels.map(({ name }) => (
          <button
            type="button"
            key={name}
            class="chip"
            aria-label={`Remove label ${name}`}
            onClick={() => act({ do: 'unlabel', issueId, name })}
          >
            {name} ×
          </button>
        ))}
        <form onSubmit={addLabel}>
          <input
            class="field"
            aria-label="Add a label"
            placeholder="Add oz or oz:NAME"
            value={label}
            onInput={(event) => setLabel(event.currentTarget.value)}
          />
        </form>
      </dd>
      <dt>Delegate</dt>
      <dd>
        {issue.delegate ? (
          <button
            type="button"
            class="chip"
            aria-label="Remove the delegate"
            onClick={() => act({ do: 'undelegate', issueId })}
          >
            {issue.delegate.name} ×
          </button>
        ) : (
          <button type="button" class="button" onClick={() => act({ do: 'delegate', issueId })}>
            Delegate to oz
          </button>
        )}
        <button
          type="button"
          class="button"
          title="A session with no person behind it"
          onClick={() => act({ do: 'automate', issueId })}
        >
          Let a triage rule do it
        </button>
      </dd>
    </dl>
  );
}
