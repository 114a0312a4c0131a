import type { z } from 'zod';
import { LIMITS } from '../../core/limits.ts';
import { Refusal } from '../../core/refusal.ts';
import { formatCount, mebibytes, shorten } from '../../util/text.ts';
import { Problem } from './problem.ts';

const MAX_VALUES = 2000;

/** A client that is still sending misses the answer, so a body is read on for a while after it has passed the limit. */
const DRAIN_BYTES = LIMITS.bodyBytes * 4;

async function readBytes(request: Request): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
      size += chunk.length;
      if (size <= LIMITS.bodyBytes) chunks.push(chunk);
      if (size > DRAIN_BYTES) break;
    }
  } catch {
    throw new Refusal('invalid', 'The body was cut off. Send it again.');
  }
  if (size <= LIMITS.bodyBytes) return Buffer.concat(chunks);
  throw new Problem(413, `A request's body holds at most ${mebibytes(LIMITS.bodyBytes)}. Send a smaller one.`, {
    connection: 'close',
  });
}

/** No body counts as `{}`. */
export async function readJson(request: Request): Promise<unknown> {
  const bytes = await readBytes(request);
  try {
    return bytes.length === 0 ? {} : JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
  } catch {
    // The parser's own message quotes the body, which may hold a secret.
    throw new Refusal('invalid', 'The body is not JSON in UTF-8. Check its syntax.');
  }
}

/** A parameter that is repeated becomes a list, and those written `name[key]` become one object. */
export function readQuery(url: string): Record<string, unknown> {
  const params = new URL(url).searchParams;
  const query = new Map<string, unknown>();
  const objects = new Map<string, [string, unknown][]>();
  for (const written of new Set(params.keys())) {
    const values = params.getAll(written);
    const value = values.length > 1 ? values : values[0];
    const [, name, key] = /^(\w+)\[(.+)\]$/s.exec(written) ?? [];
    if (name && key && !params.has(name)) objects.set(name, [...(objects.get(name) ?? []), [key, value]]);
    else query.set(written, value);
  }
  for (const [name, entries] of objects) query.set(name, Object.fromEntries(entries));
  return Object.fromEntries(query);
}

const nameOf = (path: PropertyKey[]): string => `\`${shorten(path.map(String).join('.'), 80).toWellFormed()}\``;

/** Refuses what Postgres can't store, and input with so many parts that checking each would hold up the process. */
function checkValues(input: unknown): void {
  const found: [PropertyKey[], unknown][] = [[[], input]];
  for (const [path, value] of found) {
    if (
      [path.at(-1), value].some((text) => typeof text === 'string' && (text.includes('\0') || !text.isWellFormed()))
    ) {
      throw new Refusal('invalid', `${nameOf(path)} holds a NUL character or half a surrogate pair. Take it out.`);
    }
    // The schemas would drop this key without a word.
    if (path.at(-1) === '__proto__') throw new Refusal('invalid', `${nameOf(path)} can't be a name. Choose another.`);
    if (typeof value !== 'object' || value === null) continue;
    if (found.length + (Array.isArray(value) ? value : Object.keys(value)).length > MAX_VALUES) {
      throw new Refusal('invalid', `A request holds at most ${formatCount(MAX_VALUES)} values. Send fewer.`);
    }
    for (const [key, inner] of Object.entries(value)) found.push([[...path, key], inner]);
  }
}

export const UNSUPPORTED = 'is not supported. Leave it out';

function describe(issue: z.core.$ZodIssue): string[] {
  if (issue.code === 'unrecognized_keys')
    return issue.keys.map((key) => `${nameOf([...issue.path, key])} ${UNSUPPORTED}.`);
  const name = issue.path.length > 0 ? nameOf(issue.path) : 'The body';
  return [/^[a-z]/.test(issue.message) ? `${name} ${issue.message}.` : `${name}: ${issue.message}.`];
}

export function parseInput<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  checkValues(input);
  const parsed = schema.safeParse(input, { error: (issue) => (issue.input === undefined ? 'is required' : undefined) });
  if (parsed.success) return parsed.data;
  throw new Refusal('invalid', parsed.error.issues.flatMap(describe).slice(0, 10).join(' '));
}
