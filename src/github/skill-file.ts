import { parse } from 'yaml';
import { oneLine, storable } from '../util/text.ts';

export interface SkillFile {
  name: string;
  description: string;
  /** All of the front matter. */
  fields: Record<string, unknown>;
  body: string;
  /** The first line with bytes that could not be read. */
  garbledLine: number | undefined;
}

/** UTF-8, or UTF-16 where a byte-order mark says so. No other encoding is guessed at. */
function decode(bytes: Buffer): string {
  const marked = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)];
  return new TextDecoder(marked).decode(bytes).replace(/\r\n?/g, '\n');
}

function readFields(text: string): Record<string, unknown> {
  try {
    const fields: unknown = parse(text, { logLevel: 'error' });
    if (fields && typeof fields === 'object' && !Array.isArray(fields)) return { ...fields };
  } catch {
    // Many skills have a colon in an unquoted description. That is not YAML, but agents accept it.
  }
  const lines = [...text.matchAll(/^(name|description):(.*)$/gm)];
  return Object.fromEntries(lines.map(([, key, value = '']) => [key, value.trim().replace(/^(["'])(.*)\1$/, '$2')]));
}

const lineOf = (value: unknown, limit: number): string =>
  typeof value === 'string' || typeof value === 'number' ? oneLine(storable(String(value)), limit) : '';

/** Front matter is optional: the folder names the skill, and its first line of prose describes it. */
export function readSkillFile(bytes: Buffer, folderName: string): SkillFile {
  const decoded = decode(bytes);
  const text = decoded.trimStart();
  const [whole = '', front = ''] = /^---[^\S\n]*\n((?:[^\n]*\n)*?)---[^\S\n]*(?:\n|$)/.exec(text) ?? [];
  const fields = readFields(front);
  const body = text.slice(whole.length);
  const prose = body.split('\n').find((line) => line.trim() && !line.startsWith('#'));
  return {
    name: lineOf(fields.name, 64) || folderName,
    description: lineOf(fields.description, 1024) || lineOf(prose, 200),
    fields,
    body,
    garbledLine: decoded.split('\n').findIndex((line) => line.includes('\ufffd')) + 1 || undefined,
  };
}
