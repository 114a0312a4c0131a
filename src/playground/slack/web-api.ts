import { checkMessageBlocks } from './block-limits.ts';
import type { Channel, Message } from './model.ts';
import { newView, pushModal, updateModal, useTrigger, viewPayload } from './views.ts';
import { ApiError, addFile, addMessage, BOT_ID, BOT_USER, dmWithBot, TEAM_ID, type Workspace } from './workspace.ts';

/** A call's arguments as they are sent: structured ones in JSON. */
export type Args = Record<string, string | undefined>;

export interface Method {
  /** It needs all of `scopes`, and `channelScope` for the kind of channel that it is called on. */
  scopes?: string[];
  channelScope?: 'read' | 'history';
  /** Calls a minute, and how many may come at once. */
  rate: [number, number];
  perChannel?: true;
  call(workspace: Workspace, args: Args): object;
}

const TIER_3: Method['rate'] = [50, 50];
const TIER_4: Method['rate'] = [100, 100];

function parseArg(text: string | undefined): unknown {
  try {
    return text === undefined ? undefined : JSON.parse(text);
  } catch {
    throw new ApiError('invalid_json');
  }
}

/** Private conversations that the bot is not in don't exist for it. */
export function visibleChannel(workspace: Workspace, id: string | undefined): Channel {
  if (workspace.users.some((user) => user.id === id && !user.is_bot)) return dmWithBot(workspace, id ?? '');
  const channel = workspace.channels.find((known) => known.id === id);
  if (!channel || ((channel.is_private || channel.is_im) && !channel.members.includes(BOT_USER)))
    throw new ApiError('channel_not_found');
  return channel;
}

function joinedChannel(workspace: Workspace, id: string | undefined): Channel {
  const channel = visibleChannel(workspace, id);
  if (!channel.members.includes(BOT_USER)) throw new ApiError('not_in_channel');
  return channel;
}

function contentOf(args: Args): Pick<Message, 'text' | 'blocks'> {
  const blocks = checkMessageBlocks(parseArg(args.blocks));
  if (!args.text && !blocks?.length) throw new ApiError('no_text');
  return { text: (args.text ?? '').slice(0, 40_000), blocks };
}

const fromBot = { user: BOT_USER, bot_id: BOT_ID };

function page(messages: Message[], args: Args): object {
  const inRange = messages.filter(
    ({ ts, only_for }) =>
      !only_for &&
      (ts === args.ts ||
        (Number(ts) > Number(args.oldest ?? 0) &&
          (!args.latest || ts < args.latest || (ts === args.latest && args.inclusive === 'true')))),
  );
  const start = Number(args.cursor ?? 0);
  const end = start + Math.min(Number(args.limit ?? 100), 200);
  return {
    messages: inRange
      .slice(start, end)
      .map((message) => (args.include_all_metadata === 'true' ? message : { ...message, metadata: undefined })),
    has_more: end < inRange.length,
    response_metadata: { next_cursor: end < inRange.length ? String(end) : '' },
  };
}

function userOf(workspace: Workspace, id: string | undefined): Workspace['users'][number] {
  const user = workspace.users.find((known) => known.id === id);
  if (!user) throw new ApiError('user_not_found');
  return user;
}

export const METHODS: Record<string, Method> = {
  'auth.test': {
    rate: [600, 600],
    call: ({ url }) => ({
      url: `${url}/`,
      team: 'Playground',
      team_id: TEAM_ID,
      user: 'oz',
      user_id: BOT_USER,
      bot_id: BOT_ID,
    }),
  },
  'users.info': {
    scopes: ['users:read', 'users:read.email'],
    rate: TIER_4,
    call: (workspace, args) => ({ user: userOf(workspace, args.user) }),
  },
  'users.lookupByEmail': {
    scopes: ['users:read.email'],
    rate: TIER_3,
    call(workspace, args) {
      const user = workspace.users.find(
        ({ profile, deleted }) => !deleted && profile.email?.toLowerCase() === args.email?.toLowerCase(),
      );
      if (!user) throw new ApiError('users_not_found');
      return { user };
    },
  },
  'conversations.info': {
    channelScope: 'read',
    rate: TIER_3,
    call(workspace, args) {
      const { members, ...channel } = visibleChannel(workspace, args.channel);
      return { channel: { ...channel, is_member: members.includes(BOT_USER) } };
    },
  },
  'conversations.open': {
    scopes: ['im:write'],
    rate: TIER_3,
    call: (workspace, args) => ({ channel: { id: dmWithBot(workspace, userOf(workspace, args.users).id).id } }),
  },
  'conversations.history': {
    channelScope: 'history',
    rate: TIER_3,
    call(workspace, args) {
      const { id } = joinedChannel(workspace, args.channel);
      return page(workspace.messages.filter((message) => message.channel === id && !message.thread_ts).reverse(), args);
    },
  },
  'conversations.replies': {
    channelScope: 'history',
    rate: TIER_3,
    call(workspace, args) {
      const { id } = joinedChannel(workspace, args.channel);
      const thread = workspace.messages.filter(
        (message) => message.channel === id && [message.ts, message.thread_ts].includes(args.ts),
      );
      if (thread.length === 0) throw new ApiError('thread_not_found');
      return page(thread, args);
    },
  },
  'chat.postMessage': {
    scopes: ['chat:write'],
    rate: [60, 30],
    perChannel: true,
    call(workspace, args) {
      const channel = joinedChannel(workspace, args.channel).id;
      const metadata = parseArg(args.metadata) as { event_type?: string } | undefined;
      if (metadata && !/^\w+$/.test(metadata.event_type ?? '')) throw new ApiError('invalid_metadata_schema');
      const message = addMessage(workspace, {
        channel,
        thread_ts: args.thread_ts,
        metadata,
        ...fromBot,
        ...contentOf(args),
      });
      return { channel, ts: message.ts, message };
    },
  },
  'chat.postEphemeral': {
    scopes: ['chat:write'],
    rate: TIER_4,
    call(workspace, args) {
      const channel = joinedChannel(workspace, args.channel);
      if (!channel.members.includes(args.user ?? '')) throw new ApiError('user_not_in_channel');
      const fields = {
        channel: channel.id,
        thread_ts: args.thread_ts,
        only_for: args.user,
        ...fromBot,
        ...contentOf(args),
      };
      return { message_ts: addMessage(workspace, fields).ts };
    },
  },
  'chat.update': {
    scopes: ['chat:write'],
    rate: TIER_3,
    call(workspace, args) {
      const channel = visibleChannel(workspace, args.channel).id;
      const message = workspace.messages.find(
        (known) => known.channel === channel && known.ts === args.ts && !known.only_for,
      );
      if (!message) throw new ApiError('message_not_found');
      if (message.bot_id !== BOT_ID) throw new ApiError('cant_update_message');
      if ((args.text?.length ?? 0) > 4000) throw new ApiError('msg_too_long');
      Object.assign(message, contentOf(args));
      return { channel, ts: message.ts };
    },
  },
  'chat.getPermalink': {
    rate: [600, 600],
    call: (workspace, args) => ({
      permalink: `${workspace.url}/archives/${visibleChannel(workspace, args.channel).id}/p${args.message_ts?.replace('.', '')}`,
    }),
  },
  'files.getUploadURLExternal': {
    scopes: ['files:write'],
    rate: TIER_4,
    call(workspace, args) {
      if (!args.filename || !(Number(args.length) > 0)) throw new ApiError('invalid_arguments');
      const { id } = addFile(workspace, args.filename, 'text/plain', Number(args.length));
      return { file_id: id, upload_url: `${workspace.url}/upload/${id}` };
    },
  },
  'files.completeUploadExternal': {
    scopes: ['files:write'],
    rate: TIER_4,
    call(workspace, args) {
      const files = (parseArg(args.files) as { id: string }[]).map(({ id }) => {
        const stored = workspace.files.get(id);
        if (!stored?.body) throw new ApiError('file_not_found');
        return stored.file;
      });
      const channel = joinedChannel(workspace, args.channel_id).id;
      addMessage(workspace, {
        channel,
        thread_ts: args.thread_ts,
        text: args.initial_comment ?? '',
        files,
        ...fromBot,
      });
      return { files };
    },
  },
  'views.open': {
    rate: TIER_4,
    call(workspace, args) {
      const view = newView(parseArg(args.view));
      workspace.modals.set(useTrigger(workspace, args.trigger_id ?? ''), [view]);
      return { view: viewPayload(workspace, view) };
    },
  },
  'views.push': {
    rate: TIER_4,
    call(workspace, args) {
      const user = useTrigger(workspace, args.trigger_id ?? '');
      if (!workspace.modals.get(user)?.length) throw new ApiError('not_found');
      return { view: viewPayload(workspace, pushModal(workspace, user, parseArg(args.view))) };
    },
  },
  'views.update': {
    rate: TIER_4,
    call(workspace, { view_id, external_id, view, hash }) {
      const updated = updateModal(
        workspace,
        (known) => (view_id ? known.id === view_id : known.external_id === external_id),
        parseArg(view),
        hash,
      );
      return { view: viewPayload(workspace, updated) };
    },
  },
  'views.publish': {
    rate: TIER_4,
    call(workspace, args) {
      if (!workspace.manifest.features.app_home.home_tab_enabled) throw new ApiError('not_enabled');
      const { id } = userOf(workspace, args.user_id);
      const view = newView(parseArg(args.view), workspace.homes.get(id));
      workspace.homes.set(id, view);
      return { view: viewPayload(workspace, view) };
    },
  },
};
