import type { VNode } from 'preact';
import { type Element, type Entry, type Option, optionsOf, type Screen, takesMany } from '../../slack/model.ts';
import type { Control } from '../../slack/person.ts';
import { Menu } from './menu.tsx';
import { useSession } from './session.ts';
import { TextObject, textOf } from './text.tsx';

export interface ControlProps {
  element: Element;
  control: Control;
  /** The id and text of its input block's label. */
  id?: string;
  label?: string;
  optional?: boolean;
  entry: Entry;
  onChange(entry: Entry): void;
}

/** The options of menus that Slack fills by itself. */
function directoryOf({ type }: Element, screen: Screen): Option[] | undefined {
  const option = (value: string, text: string): Option => ({ value, text: { type: 'plain_text', text } });
  if (type.endsWith('users_select')) return screen.users.map((user) => option(user.id, user.real_name));
  if (type === 'conversations_select')
    return screen.channels.filter((channel) => !channel.is_im).map((channel) => option(channel.id, `#${channel.name}`));
  return undefined;
}

const listOf = (entry: Entry): (string | Option)[] => (entry === null ? [] : [entry].flat());

function Select({ element, control, id, label, optional, entry, onChange }: ControlProps): VNode {
  const { screen, act } = useSession();
  const directory = directoryOf(element, screen);
  const many = takesMany(element);
  const overflow = element.type === 'overflow';
  const placeholder = element.placeholder?.text ?? 'Select';

  async function load(query: string): Promise<Option[]> {
    if (!element.type.includes('external')) {
      return (directory ?? optionsOf(element)).filter((option) =>
        option.text.text.toLowerCase().includes(query.toLowerCase()),
      );
    }
    return query.length < (element.min_query_length ?? 3)
      ? []
      : ((await act<Option[]>({ do: 'search', control, query })) ?? []);
  }

  function change(chosen: Option[]): void {
    const values = directory ? chosen.map((option) => option.value) : chosen;
    onChange(many ? values : (values[0] ?? null));
  }

  const chosen = listOf(entry).flatMap((each) =>
    typeof each === 'string' ? (directory?.find(({ value }) => value === each) ?? []) : each,
  );
  return (
    <Menu
      {...{ id, placeholder, chosen, many, overflow, load }}
      label={label ?? (overflow ? 'More actions' : placeholder)}
      clearable={optional}
      onChange={change}
    />
  );
}

function Choices({ element, entry, onChange }: ControlProps): VNode {
  const many = takesMany(element);
  const isChosen = (option: Option): boolean =>
    listOf(entry).some((each) => typeof each === 'object' && each.value === option.value);
  const toggle = (option: Option): void =>
    onChange(many ? optionsOf(element).filter((each) => isChosen(each) !== (each === option)) : option);
  return (
    <div class="choices">
      {optionsOf(element).map((option) => (
        <label key={option.value}>
          <input type={many ? 'checkbox' : 'radio'} checked={isChosen(option)} onChange={() => toggle(option)} />
          <span>
            <TextObject text={option.text} />
            {option.description && (
              <small>
                <TextObject text={option.description} />
              </small>
            )}
          </span>
        </label>
      ))}
    </div>
  );
}

export function ControlView(props: ControlProps): VNode {
  const { element, id, entry, onChange } = props;
  const field = {
    id,
    class: 'field',
    value: typeof entry === 'string' ? entry : '',
    placeholder: element.placeholder?.text,
    onInput: (event: { currentTarget: { value: string } }) => onChange(event.currentTarget.value),
  };
  switch (element.type) {
    case 'button': {
      const press = (): void => {
        if (element.confirm && !confirm(`${element.confirm.title.text}\n\n${element.confirm.text.text}`)) return;
        if (element.url) open(element.url, '_blank', 'noreferrer');
        onChange(null);
      };
      return (
        <button type="button" class={`button ${element.style ?? ''}`} onClick={press}>
          {textOf(element.text)}
        </button>
      );
    }
    case 'plain_text_input':
      return element.multiline ? <textarea {...field} rows={3} /> : <input {...field} autocomplete="off" />;
    case 'datepicker':
      return <input {...field} type="date" />;
    case 'checkboxes':
    case 'radio_buttons':
      return <Choices {...props} />;
    default:
      return <Select {...props} />;
  }
}
