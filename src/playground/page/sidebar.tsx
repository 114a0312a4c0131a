import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import type { Channel, User } from '../slack/model.ts';
import { Avatar } from './avatar.tsx';
import { useSession } from './slack/session.ts';

interface SidebarProps {
  place: string;
  /** Panes beside Slack's, by name. */
  panes: string[];
  onPlace(place: string): void;
  onUser(userId: string): void;
}

const roleOf = (user: User): string => (user.is_admin ? 'Team admin' : user.is_restricted ? 'Not a member' : 'Member');
const markOf = (channel: Channel): string => (channel.is_private ? '🔒' : channel.is_ext_shared ? '⇄' : '#');

export function Sidebar({ place, panes, onPlace, onUser }: SidebarProps): VNode {
  const { userId, screen } = useSession();
  const seen = useRef(new Map<string, number>());
  const countIn = (id: string): number => screen.messages.filter((message) => message.channel === id).length;
  seen.current.set(userId + place, countIn(place));

  function link(id: string, mark: string, name: string): VNode {
    const unread = countIn(id) - (seen.current.get(userId + id) ?? 0);
    return (
      <button type="button" key={id} aria-label={name} aria-current={place === id} onClick={() => onPlace(id)}>
        <span class="mark">{mark}</span>
        {name}
        {unread > 0 && <span class="unread">{unread}</span>}
      </button>
    );
  }

  return (
    <nav class="sidebar">
      <h1>
        <Avatar name="oz" /> ozbot <span>playground</span>
      </h1>
      <h2>Channels</h2>
      {screen.channels
        .filter((channel) => !channel.is_im)
        .map((channel) => link(channel.id, markOf(channel), channel.name))}
      <h2>The oz app</h2>
      {link('home', '⌂', 'App Home')}
      {screen.channels.filter((channel) => channel.is_im).map((channel) => link(channel.id, '@', 'Direct messages'))}
      {panes.length > 0 && <h2>Beyond Slack</h2>}
      {panes.map((name) => link(name, '◐', name))}
      <h2 class="people">You are</h2>
      {screen.users
        .filter((user) => !user.is_bot)
        .map((user) => (
          <button
            type="button"
            key={user.id}
            class="person"
            aria-label={`Act as ${user.real_name}`}
            aria-current={user.id === userId}
            onClick={() => onUser(user.id)}
          >
            <Avatar name={user.real_name} />
            <span>
              {user.real_name}
              <small>{roleOf(user)}</small>
            </span>
          </button>
        ))}
    </nav>
  );
}
