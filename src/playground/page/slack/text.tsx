import type { ComponentChildren, VNode } from 'preact';
import type { Element, Screen, Text } from '../../slack/model.ts';
import { Link } from '../markdown.tsx';
import { nameOf, useSession } from './session.ts';

const MARKUP =
  /(```[\s\S]+?```|`[^`\n]+`|<[^<>\n]+>|(?<!\w)\*[^*\n]+\*(?!\w)|(?<!\w)_[^_\n]+_(?!\w)|(?<!\w)~[^~\n]+~(?!\w))/;

const decode = (text: string): string => text.replaceAll('&lt;', '<').replaceAll('&gt;', '>').replaceAll('&amp;', '&');

function angled(inner: string, screen: Screen): ComponentChildren {
  const [target = '', label] = inner.split('|');
  const id = target.slice(1);
  if (target.startsWith('@')) return <span class="mention">@{nameOf(screen, id)}</span>;
  if (target.startsWith('#'))
    return <span class="mention">#{screen.channels.find((channel) => channel.id === id)?.name ?? 'private'}</span>;
  if (target.startsWith('!date'))
    return new Date(Number(target.split('^')[1]) * 1000).toLocaleString([], {
      dateStyle: 'medium',
      timeStyle: 'short',
    });
  if (target.startsWith('!')) return <span class="mention">@{id}</span>;
  return <Link href={decode(target)}>{decode(label ?? target)}</Link>;
}

function mrkdwn(text: string, screen: Screen): ComponentChildren {
  return text.split(MARKUP).map((part, index) => {
    if (index % 2 === 0) return decode(part);
    const inner = part.slice(1, -1);
    if (part.startsWith('```')) return <pre key={index}>{decode(part.slice(3, -3).replace(/^\n/, ''))}</pre>;
    if (part.startsWith('`')) return <code key={index}>{decode(inner.replace(/^<(.*)>$/, '$1'))}</code>;
    if (part.startsWith('<')) return angled(inner, screen);
    const Tag = part.startsWith('*') ? 'b' : part.startsWith('_') ? 'i' : 's';
    return <Tag key={index}>{mrkdwn(inner, screen)}</Tag>;
  });
}

export function textOf(text: Text | string | undefined): string {
  return typeof text === 'object' ? text.text : (text ?? '');
}

export function TextObject({ text }: { text: Text | string | undefined }): VNode {
  const { screen } = useSession();
  return (
    <span class="text">
      {typeof text === 'object' && text.type === 'mrkdwn' ? mrkdwn(text.text, screen) : textOf(text)}
    </span>
  );
}

export function RichText({ node }: { node: Element }): VNode {
  const { screen } = useSession();
  const children = node.elements?.map((child) => <RichText key={child} node={child} />);
  if (node.type === 'rich_text_quote') return <blockquote class="text">{children}</blockquote>;
  if (node.type === 'rich_text_preformatted') return <pre>{children}</pre>;
  if (children) return <div class="text">{children}</div>;
  if (node.type === 'user') return <span class="mention">@{nameOf(screen, node.user_id)}</span>;
  if (node.type === 'link') return <Link href={node.url ?? ''}>{textOf(node.text) || node.url}</Link>;
  const style = typeof node.style === 'object' ? node.style : {};
  const Tag = style.code ? 'code' : style.bold ? 'b' : style.italic ? 'i' : 'span';
  return <Tag>{textOf(node.text)}</Tag>;
}
