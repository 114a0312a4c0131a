import { checkView } from './block-limits.ts';
import { type Element, type Entry, elementsOf, initialEntry, takesMany, type View } from './model.ts';
import { APP_ID, ApiError, slackId, TEAM_ID, type Workspace } from './workspace.ts';

const MOST_STACKED = 3;

export function newView(definition: unknown, earlier?: View): View {
  const checked = checkView(definition);
  const actionOf = (view: Pick<View, 'blocks'>, blockId: string): string | undefined =>
    view.blocks.find((block) => block.block_id === blockId)?.element?.action_id;
  const kept = Object.entries(earlier?.entries ?? {}).filter(
    ([blockId]) => earlier && actionOf(checked, blockId) === actionOf(earlier, blockId),
  );
  return {
    ...checked,
    id: earlier?.id ?? slackId('V'),
    hash: slackId('h'),
    entries: Object.fromEntries(kept),
    errors: {},
  };
}

/** Gives the person whose action made the trigger. */
export function useTrigger(workspace: Workspace, id: string): string {
  const trigger = workspace.triggers.get(id);
  if (!trigger) throw new ApiError('invalid_trigger_id');
  if (trigger.used) throw new ApiError('exchanged_trigger_id');
  if (Date.now() - trigger.at > workspace.triggerMs) throw new ApiError('expired_trigger_id');
  trigger.used = true;
  return trigger.user;
}

export function pushModal(workspace: Workspace, user: string, definition: unknown): View {
  const stack = workspace.modals.get(user) ?? [];
  if (stack.length >= MOST_STACKED) throw new ApiError('push_limit_reached');
  const view = newView(definition);
  workspace.modals.set(user, [...stack, view]);
  return view;
}

export function updateModal(
  workspace: Workspace,
  matches: (view: View) => boolean,
  definition: unknown,
  hash?: string,
): View {
  for (const stack of workspace.modals.values()) {
    const index = stack.findIndex(matches);
    const earlier = stack[index];
    if (!earlier) continue;
    if (hash && hash !== earlier.hash) throw new ApiError('hash_conflict');
    stack[index] = newView(definition, earlier);
    return stack[index];
  }
  throw new ApiError('not_found');
}

export function entryOf(view: View, blockId: string, element: Element): Entry {
  return blockId in view.entries ? (view.entries[blockId] ?? null) : initialEntry(element);
}

const STATE_FIELDS: Record<string, string> = {
  plain_text_input: 'value',
  datepicker: 'selected_date',
  users_select: 'selected_user',
  multi_users_select: 'selected_users',
  conversations_select: 'selected_conversation',
};

/** An entry as Slack reports it. */
export function stateOf(element: Element, entry: Entry): object {
  const many = takesMany(element);
  return {
    type: element.type,
    [STATE_FIELDS[element.type] ?? (many ? 'selected_options' : 'selected_option')]: entry || (many ? [] : null),
  };
}

/** A view as it stands in payloads. */
export function viewPayload(workspace: Workspace, view: View): object {
  const { entries: _, errors: __, ...definition } = view;
  const values: Record<string, Record<string, object>> = {};
  for (const block of view.blocks) {
    const blockId = block.block_id ?? '';
    for (const element of elementsOf(block).filter(({ type }) => type !== 'button' && type !== 'overflow')) {
      const entry = block.type === 'input' ? entryOf(view, blockId, element) : initialEntry(element);
      values[blockId] = { ...values[blockId], [element.action_id ?? '']: stateOf(element, entry) };
    }
  }
  const stack = [...workspace.modals.values()].find((views) => views.includes(view)) ?? [view];
  return {
    private_metadata: '',
    callback_id: '',
    ...definition,
    team_id: TEAM_ID,
    app_id: APP_ID,
    app_installed_team_id: TEAM_ID,
    root_view_id: stack[0]?.id,
    previous_view_id: stack[stack.indexOf(view) - 1]?.id ?? null,
    state: { values },
  };
}
