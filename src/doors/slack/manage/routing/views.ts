import type { KnownBlock, ModalView } from '@slack/types';
import type { Environment } from '../../../../core/environments/find.ts';
import type { Identity } from '../../../../core/identities/find.ts';
import { describeTarget, type RoutingRule } from '../../../../core/routing/find.ts';
import { button, type Message, section } from '../../blocks.ts';
import { input, modal, option, radioInput, savingModal, textInput } from '../kit/inputs.ts';
import { listMessage } from '../kit/paging.ts';
import { environmentPicker, identityPicker } from '../kit/pickers.ts';
import { bold, dotted, finePrint } from '../kit/words.ts';

export const SAVE_FORM = 'route_save';
export const CHANNEL_FORM = 'route_channel_save';
export const DELETE_FORM = 'route_delete';
export const CREATE_ACTION = 'route_create';
export const MENU_ACTION = 'route_menu';
export const PAGE_ACTION = 'route_page';

function row({ uid, kind, name, environment, identity }: RoutingRule): KnownBlock[] {
  const isChannel = kind === 'channel';
  const headless = isChannel ? [] : [`Headless runs as: ${describeTarget(identity)}`];
  const options = [option('Edit', `edit:${uid}`), option('Delete', `delete:${uid}`)];
  return [
    section(dotted(bold(isChannel ? `#${name}` : name), isChannel ? 'Slack channel' : `Linear ${kind}`), {
      type: 'overflow',
      action_id: MENU_ACTION,
      options,
    }),
    finePrint(dotted(`Environment: ${describeTarget(environment)}`, ...headless)),
  ];
}

export function routingList(routes: RoutingRule[], from?: string): Message {
  return listMessage({
    title: '*Routes of Slack channels, and of Linear teams and projects*',
    items: routes,
    row,
    empty: "None yet, so runs use the default environment, and Linear's headless runs the default identity.",
    pageAction: PAGE_ACTION,
    from,
    buttons: [button('New route', CREATE_ACTION, 'new'), button('Route a channel', `${CREATE_ACTION}:channel`, 'new')],
  });
}

interface Draft {
  name?: string;
  channel?: string;
  environment?: Environment;
  identity?: Identity;
}

function deletedTargets(route: RoutingRule | undefined): KnownBlock[] {
  const gone = [route?.environment, route?.identity].flatMap((target) => (target?.deleted ? target.name : []));
  return gone.map((target) => section(`⚠️ ${bold(target)} was deleted, so the runs that need it are refused.`));
}

/** A channel's route stays with its channel, so only a new one has the picker. */
export function channelForm(current: RoutingRule | undefined, { channel, environment }: Draft): ModalView {
  const picker = input(
    { field: 'channel', label: 'Channel' },
    { type: 'conversations_select', initial_conversation: channel, filter: { include: ['public', 'private'] } },
  );
  return modal({
    title: current ? 'Edit route' : 'Route a channel',
    callbackId: CHANNEL_FORM,
    submit: current ? 'Save' : 'Create',
    metadata: current && { uid: current.uid, version: current.version },
    blocks: [
      ...deletedTargets(current),
      current ? section(bold(`#${current.name}`)) : picker,
      environmentPicker(environment, {
        optional: false,
        hint: "For runs that name none, and whose identity has none. It doesn't change who a run acts as.",
      }),
    ],
  });
}

/** Edits `current`, or without one creates a route. */
export function routingForm(current: RoutingRule | undefined, { name, environment, identity }: Draft): ModalView {
  return savingModal('route', current, {
    callbackId: SAVE_FORM,
    blocks: [
      ...deletedTargets(current),
      radioInput(
        { field: 'kind', label: 'For the issues of a' },
        [option('Linear team', 'team'), option('Linear project', 'project', "Its route comes before the team's")],
        current?.kind,
      ),
      textInput(
        {
          field: 'name',
          label: 'Name',
          hint: "Its name, or the team's key. Its id also works, and outlasts a renaming.",
        },
        { initial: name, placeholder: 'ENG' },
      ),
      environmentPicker(environment, { hint: 'For runs that name no environment.' }),
      identityPicker(identity, {
        label: 'Identity of headless runs',
        hint: "For sessions with no person behind them. A person's run stays their own.",
        optional: true,
      }),
    ],
  });
}

export function deleteForm({ uid, kind, name }: RoutingRule): ModalView {
  return modal({
    title: 'Delete route',
    callbackId: DELETE_FORM,
    submit: 'Delete',
    metadata: uid,
    blocks: [section(`Delete the route of the ${kind} ${bold(name)}? Runs that have started are not affected.`)],
  });
}
