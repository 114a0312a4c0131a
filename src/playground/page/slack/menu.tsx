import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Option } from '../../slack/model.ts';

interface MenuProps {
  id?: string;
  label: string;
  placeholder: string;
  chosen: Option[];
  many: boolean;
  /** Shows as "⋯", without a search field. */
  overflow?: boolean;
  /** Its one choice can be taken back. */
  clearable?: boolean;
  load(query: string): Promise<Option[]>;
  onChange(chosen: Option[]): void;
}

export function Menu(props: MenuProps): VNode {
  const { id, label, placeholder, chosen, many, overflow, clearable, load, onChange } = props;
  const [query, setQuery] = useState<string>();
  const [options, setOptions] = useState<Option[]>();
  const root = useRef<HTMLDivElement>(null);
  const open = query !== undefined;

  useEffect(() => {
    let current = true;
    if (query === undefined) setOptions(undefined);
    else void load(query).then((found) => current && setOptions(found));
    return () => {
      current = false;
    };
  }, [query]);

  useEffect(() => {
    if (!open) return;
    root.current?.querySelector('input')?.focus();
    const closeOutside = (event: Event): void => {
      if (!root.current?.contains(event.target as Node)) setQuery(undefined);
    };
    // On a click, since closing moves what is below, and a button that moves under the pointer misses its click.
    addEventListener('click', closeOutside);
    return () => removeEventListener('click', closeOutside);
  }, [open]);

  useEffect(() => root.current?.querySelector('.popup')?.scrollIntoView({ block: 'nearest' }), [options]);

  const isChosen = (option: Option): boolean => chosen.some(({ value }) => value === option.value);
  function choose(choice: Option[]): void {
    setQuery(undefined);
    onChange(choice);
  }

  function pick(option: Option): void {
    if (!many) choose([option]);
    else choose(isChosen(option) ? chosen.filter(({ value }) => value !== option.value) : [...chosen, option]);
  }

  /** Left alone, these two keys would submit or close the modal around the menu. */
  function onKeyDown(event: KeyboardEvent): void {
    if (event.key !== 'Enter' && event.key !== 'Escape') return;
    event.preventDefault();
    if (event.key === 'Escape') setQuery(undefined);
    else if (options?.[0]) pick(options[0]);
  }

  return (
    <div class={overflow ? 'menu overflow' : 'menu'} ref={root}>
      <button
        type="button"
        id={id}
        class={overflow ? 'button' : 'field'}
        aria-label={label}
        aria-haspopup="listbox"
        aria-expanded={open}
        onClick={() => setQuery(open ? undefined : '')}
      >
        {overflow && '⋯'}
        {!overflow && chosen.length === 0 && <span class="muted">{placeholder}</span>}
        {chosen.map((option) => (
          <span key={option.value} class={many ? 'chip' : ''}>
            {option.text.text}
          </span>
        ))}
      </button>
      {open && (
        <div class="popup">
          {!overflow && (
            <input
              class="field"
              type="search"
              aria-label="Search"
              placeholder="Search"
              value={query}
              onKeyDown={onKeyDown}
              onInput={(event) => setQuery(event.currentTarget.value)}
            />
          )}
          <div role="listbox">
            {options?.map((option) => (
              <button
                type="button"
                role="option"
                key={option.value}
                aria-selected={isChosen(option)}
                onClick={() => pick(option)}
              >
                {option.text.text}
                {option.description && <small>{option.description.text}</small>}
              </button>
            ))}
            {!options?.length && <p class="muted">{options ? 'Nothing found' : 'Loading…'}</p>}
          </div>
          {clearable && chosen.length > 0 && (
            <button type="button" class="clear" onClick={() => choose([])}>
              Clear selection
            </button>
          )}
        </div>
      )}
    </div>
  );
}
