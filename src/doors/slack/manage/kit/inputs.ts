import type { InputBlock, KnownBlock, ModalView, PlainTextOption } from '@slack/types';
import { literal, plain } from '../../blocks.ts';

/** The most that Slack lets a text input hold. */
export const INPUT_CHARACTERS = 3000;
/** The most options that a menu offers, or holds as chosen. */
export const MENU_OPTIONS = 100;

export interface Field {
  /** The block's id. A `Refusal` with this `field` shows on it. */
  field: string;
  label: string;
  hint?: string;
  optional?: boolean;
}

export function option(label: string, value: string, description?: string): PlainTextOption {
  return { text: plain(label, 75), value, description: description ? plain(description, 75) : undefined };
}

export function input({ field, label, hint, optional }: Field, element: InputBlock['element']): InputBlock {
  return {
    type: 'input',
    block_id: field,
    label: plain(label, 2000),
    hint: hint ? plain(hint, 2000) : undefined,
    optional,
    element: { action_id: 'value', ...element },
  };
}

/** `initial` is never cut, so it has to fit `INPUT_CHARACTERS`. */
export function textInput(
  field: Field,
  { initial, placeholder, multiline }: { initial?: string; placeholder?: string; multiline?: boolean } = {},
): InputBlock {
  return input(field, {
    type: 'plain_text_input',
    initial_value: initial || undefined,
    placeholder: placeholder ? plain(placeholder, 150) : undefined,
    multiline,
  });
}

/** One of up to ten options. The first is chosen, unless `initial` is another's value. */
export function radioInput(field: Field, options: PlainTextOption[], initial?: string): InputBlock {
  const chosen = options.find(({ value }) => value === initial) ?? options[0];
  return input(field, { type: 'radio_buttons', options, initial_option: chosen });
}

/** One of a few options, given as values and labels. The first is chosen, unless `initial` is another's value. */
export function selectInput(field: Field, choices: [value: string, label: string][], initial?: string): InputBlock {
  const options = choices.map(([value, label]) => option(label, value));
  const chosen = options.find(({ value }) => value === initial) ?? options[0];
  return input(field, { type: 'static_select', options, initial_option: chosen });
}

/** A single checkbox, read with `form.checked`. */
export function checkboxInput(field: Omit<Field, 'optional'>, text: string, checked = false): InputBlock {
  const only = option(text, 'yes');
  return input(
    { ...field, optional: true },
    { type: 'checkboxes', options: [only], initial_options: checked ? [only] : undefined },
  );
}

export interface ModalParts {
  title: string;
  blocks: KnownBlock[];
  /** Needed, with `submit`, by a modal that has inputs. */
  callbackId?: string;
  submit?: string;
  /** Comes back as `form.metadata`. At most 3,000 characters of JSON, and never a secret. */
  metadata?: unknown;
}

export function modal({ title, blocks, callbackId, submit, metadata }: ModalParts): ModalView {
  return {
    type: 'modal',
    callback_id: callbackId,
    title: plain(title, 24),
    submit: submit ? plain(submit, 24) : undefined,
    close: plain(submit ? 'Cancel' : 'Close'),
    private_metadata: metadata === undefined ? undefined : JSON.stringify(metadata),
    blocks,
  };
}

/** Edits `current` at the version that was shown, or without one creates a `thing`. */
export function savingModal(
  thing: string,
  current: { uid: string; version: number } | undefined,
  parts: Pick<ModalParts, 'callbackId' | 'blocks'>,
): ModalView {
  if (!current) return modal({ ...parts, title: `New ${thing}`, submit: 'Create' });
  return modal({
    ...parts,
    title: `Edit ${thing}`,
    submit: 'Save',
    metadata: { uid: current.uid, version: current.version },
  });
}

/** A modal that says one thing. Backticks in `text` mark code. */
export function noticeModal(title: string, text: string): ModalView {
  return modal({ title, blocks: [literal(text)] });
}
