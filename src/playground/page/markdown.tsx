import { lexer, type MarkedToken, type Token } from 'marked';
import type { ComponentChildren, VNode } from 'preact';

export function Link({ href, children }: { href: string; children: ComponentChildren }): VNode {
  return /^(https?|mailto):/.test(href) ? (
    <a href={href} target="_blank" rel="noreferrer">
      {children}
    </a>
  ) : (
    <span>{children}</span>
  );
}

const nodes = (tokens: Token[] = []): ComponentChildren => tokens.map((token) => node(token as MarkedToken));

function node(token: MarkedToken): ComponentChildren {
  switch (token.type) {
    case 'paragraph':
      return <p>{nodes(token.tokens)}</p>;
    case 'heading':
      return <h4>{nodes(token.tokens)}</h4>;
    case 'code':
      return <pre>{token.text}</pre>;
    case 'codespan':
      return <code>{token.text}</code>;
    case 'strong':
      return <b>{nodes(token.tokens)}</b>;
    case 'em':
      return <i>{nodes(token.tokens)}</i>;
    case 'del':
      return <s>{nodes(token.tokens)}</s>;
    case 'blockquote':
      return <blockquote>{nodes(token.tokens)}</blockquote>;
    case 'link':
    case 'image':
      return <Link href={token.href}>{token.text || token.href}</Link>;
    case 'list': {
      const items = token.items.map((item) => <li key={item}>{nodes(item.tokens)}</li>);
      return token.ordered ? <ol start={Number(token.start)}>{items}</ol> : <ul>{items}</ul>;
    }
    case 'table':
      return (
        <table>
          {[token.header, ...token.rows].map((row) => (
            <tr key={row}>
              {row.map((cell) =>
                cell.header ? <th key={cell}>{nodes(cell.tokens)}</th> : <td key={cell}>{nodes(cell.tokens)}</td>,
              )}
            </tr>
          ))}
        </table>
      );
    case 'hr':
      return <hr />;
    case 'br':
      return <br />;
    case 'space':
      return null;
    case 'text':
      return token.tokens ? nodes(token.tokens) : token.text;
    case 'escape':
      return token.text;
    default:
      return token.raw;
  }
}

/** Built from tokens, never from an HTML string, so markup in the text stays text. */
export function Markdown({ text }: { text: string }): VNode {
  return <div class="markdown">{nodes(lexer(text))}</div>;
}
