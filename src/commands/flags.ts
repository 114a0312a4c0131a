export interface Flag {
  /** In lower case, without its dashes. */
  name: string;
  value?: string;
  /** Where the text goes on. */
  end: number;
}

/** Phones turn two hyphens into a dash. */
export const DASHES = '(?:--|[—–]-?)';

const FLAG = new RegExp(`${DASHES}([a-z][a-z-]{0,30})(?=[\\s=]|$)`, 'iy');
const QUOTED = /["“”„«]([^"“”»\n]{0,500})["“”»]|['‘]([^\n]{0,500}?)['’](?=\s|$)|`([^`\n]{0,500})`/y;
const WORD = /\S+/y;
const SPACE = /\s*/y;

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

export function skipSpace(text: string, at: number): number {
  return at + (matchAt(SPACE, text, at)?.[0].length ?? 0);
}

/** A word, or a phrase in straight quotes, curly quotes or backticks. */
export function readValue(text: string, at: number): { value: string; end: number } | undefined {
  const match = matchAt(QUOTED, text, at) ?? matchAt(WORD, text, at);
  return match ? { value: match[1] ?? match[2] ?? match[3] ?? match[0], end: at + match[0].length } : undefined;
}

/** The flag that starts at `at`. Those named in `valued` also take the word after them. */
export function readFlag(text: string, at: number, valued: readonly string[]): Flag | undefined {
  const match = matchAt(FLAG, text, at);
  if (!match?.[1]) return undefined;
  const name = match[1].toLowerCase();
  const end = at + match[0].length;
  if (text[end] === '=') return { name, end: end + 1, ...readValue(text, end + 1) };
  const next = skipSpace(text, end);
  if (!valued.includes(name) || matchAt(FLAG, text, next)) return { name, end };
  return { name, end, ...readValue(text, next) };
}

/** The text with its code and quotations blanked out, each character in its old place. */
export function blankQuoted(text: string): string {
  const blank = (part: string): string => '_'.repeat(part.length);
  return text
    .replace(/```[\s\S]*?(?:```|$)/g, blank)
    .replace(/``[^\n]{1,2000}?``|`[^`]*`/g, blank)
    .replace(/^>>>[\s\S]*|^[ \t]{0,3}>.*/gm, blank)
    .replace(/"[^"\n]*"|“[^“”\n]*”|(?<!\w)['‘][^'‘’\n]*['’](?!\w)/g, blank);
}
