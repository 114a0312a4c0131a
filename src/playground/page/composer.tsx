import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

export function Composer({ label, onSend }: { label: string; onSend(text: string): void }): VNode {
  const [text, setText] = useState('');

  function send(event: Event): void {
    event.preventDefault();
    if (!text.trim()) return;
    onSend(text.trim());
    setText('');
  }

  return (
    <form class="composer" onSubmit={send}>
      <textarea
        aria-label={label}
        placeholder={label}
        rows={Math.min(6, text.split('\n').length)}
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
        onKeyDown={(event) => event.key === 'Enter' && !event.shiftKey && !event.isComposing && send(event)}
      />
      <button type="submit" class="button primary" disabled={!text.trim()}>
        Send
      </button>
    </form>
  );
}
