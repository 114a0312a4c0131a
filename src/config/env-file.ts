import { readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { codeOf, messageOf, SetupError } from '../util/errors.ts';

export type Env = Record<string, string | undefined>;

/** Windows editors and PowerShell save UTF-16 or a byte-order mark. TextDecoder drops the mark. */
export function decodeText(bytes: Buffer): string {
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return new TextDecoder('utf-16be').decode(bytes);
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return new TextDecoder('utf-16le').decode(bytes);
  return new TextDecoder().decode(bytes);
}

/** The process's environment over the file's. Values are trimmed, and an empty one counts as unset. */
export function loadEnv(path = '.env', environment: Env = process.env): Env {
  let fromFile: Env = {};
  try {
    fromFile = parse(decodeText(readFileSync(path)));
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw new SetupError(`Can't read ${path}: ${messageOf(error)}`);
  }
  const entries = [...Object.entries(fromFile), ...Object.entries(environment)];
  return Object.fromEntries(entries.map(([name, value]) => [name, value?.trim()]).filter(([, value]) => value));
}
