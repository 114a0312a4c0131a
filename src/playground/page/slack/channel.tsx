import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Channel } from '../../slack/model.ts';
import { Composer } from '../composer.tsx';
import { Messages } from './messages.tsx';
import { useSession } from './session.ts';

const EXAMPLES = [
  { text: '/oz fix the build', about: 'A Quick run: the agent acts as you' },
  { text: '/oz --as default ship v2', about: "It acts as one of the team's identities" },
  { text: '/oz', about: 'The run form, with the Agent picker' },
  { text: '/oz identity create', about: 'A new identity, with its own secrets and skills' },
  { text: '/oz whoami', about: 'What your runs would get' },
  { text: '/oz help', about: 'Everything else' },
];

function topicOf(channel: Channel, botUserId: string): string {
  if (channel.is_im) return 'Runs here are private to you';
  if (channel.is_ext_shared) return 'Shared with another organisation, so answers come by DM';
  if (!channel.members.includes(botUserId)) return "oz isn't in this channel, so answers come by DM";
  return channel.is_private
    ? 'Private: its runs show only here and to their creator'
    : 'The whole team sees the runs here';
}

export function ChannelView({ channel }: { channel: Channel }): VNode {
  const { screen, act } = useSession();
  const [threadTs, setThreadTs] = useState<string>();
  const here = screen.messages.filter((message) => message.channel === channel.id);
  const title = channel.is_im ? 'oz' : `#${channel.name}`;

  // Answers come in threads, which are easy to miss. The first to arrive after the user has typed opens by itself.
  const awaitedSince = useRef<number | undefined>(undefined);
  useEffect(() => {
    const since = awaitedSince.current ?? Infinity;
    const reply = here.find((message) => message.bot_id && Number(message.thread_ts) * 1000 >= since);
    if (!reply) return;
    awaitedSince.current = undefined;
    setThreadTs(reply.thread_ts);
  }, [screen]);

  function send(text: string): void {
    awaitedSince.current = Date.now();
    void act({ do: 'type', channel: channel.id, text });
  }

  return (
    <>
      <section class="pane" aria-label={title}>
        <header class="pane-title">
          <h2>{title}</h2>
          <span class="muted">{topicOf(channel, screen.botUserId)}</span>
        </header>
        <Messages messages={here.filter((message) => !message.thread_ts)} onOpenThread={setThreadTs}>
          <div class="welcome">
            <h3>Ask oz to do something</h3>
            <p class="muted">
              This page plays Slack. The bot behind it is the real one, with its own queue and database.
            </p>
            <div class="examples">
              {EXAMPLES.map(({ text, about }) => (
                <button type="button" key={text} onClick={() => send(text)}>
                  <code>{text}</code>
                  <small>{about}</small>
                </button>
              ))}
            </div>
          </div>
        </Messages>
        <Composer label={`Message ${title}`} onSend={send} />
      </section>
      {threadTs && (
        <section class="pane thread" aria-label="Thread">
          <header class="pane-title">
            <h2>Thread</h2>
            <button type="button" class="close" aria-label="Close thread" onClick={() => setThreadTs(undefined)}>
              ×
            </button>
          </header>
          <Messages messages={here.filter((message) => [message.ts, message.thread_ts].includes(threadTs))} />
          <Composer
            label="Reply in thread"
            onSend={(text) => act({ do: 'type', channel: channel.id, threadTs, text })}
          />
        </section>
      )}
    </>
  );
}
