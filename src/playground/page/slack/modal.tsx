import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Entry, View } from '../../slack/model.ts';
import { Blocks } from './blocks.tsx';
import { useSession } from './session.ts';

export function Modal({ view }: { view: View }): VNode {
  const { act } = useSession();
  const dialog = useRef<HTMLDialogElement>(null);
  // What was typed belongs to a block and its action, and outlasts an update of the view that keeps both.
  const [typed, setTyped] = useState<Record<string, Entry>>({});
  const [busy, setBusy] = useState(false);
  const inputs = view.blocks.flatMap(({ block_id: blockId = '', element }) =>
    element ? [{ blockId, key: `${blockId}/${element.action_id}` }] : [],
  );
  const entries = Object.fromEntries(
    inputs.flatMap(({ blockId, key }) =>
      key in typed
        ? [[blockId, typed[key] ?? null]]
        : blockId in view.entries
          ? [[blockId, view.entries[blockId] ?? null]]
          : [],
    ),
  );
  const set = (blockId: string, entry: Entry): void =>
    setTyped((before) => ({ ...before, [inputs.find((input) => input.blockId === blockId)?.key ?? '']: entry }));

  useEffect(() => dialog.current?.showModal(), []);
  useEffect(() => {
    setTyped((before) =>
      Object.fromEntries(Object.entries(before).filter(([key]) => inputs.some((input) => input.key === key))),
    );
  }, [view.hash]);

  useEffect(() => {
    if (!busy) dialog.current?.querySelector('.invalid')?.scrollIntoView({ block: 'nearest' });
  }, [busy, JSON.stringify(view.errors)]);

  function close(event: Event): void {
    event.preventDefault();
    void act({ do: 'close' });
  }

  function submit(event: Event): void {
    event.preventDefault();
    setBusy(true);
    void act({ do: 'submit', entries }).finally(() => setBusy(false));
  }

  return (
    <dialog ref={dialog} aria-label={view.title?.text} onCancel={close}>
      <form onSubmit={submit}>
        <h2>{view.title?.text}</h2>
        <Blocks blocks={view.blocks} surface="modal" form={{ entries, errors: view.errors, set }} />
        <footer>
          <button type="button" class="button" onClick={close}>
            {view.close?.text ?? 'Close'}
          </button>
          {view.submit && (
            <button type="submit" class="button primary" disabled={busy}>
              {view.submit.text}
            </button>
          )}
        </footer>
      </form>
    </dialog>
  );
}
