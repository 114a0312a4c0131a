import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { Readable } from 'node:stream';
import { storable } from '../util/text.ts';

export type Input = string | Buffer | Readable;

/** A program ended badly. The message is the end of what it wrote to standard error. */
export class ProgramFailed extends Error {}

export class TooMuchOutput extends Error {}

export interface Collecting {
  input?: Input;
  maxBytes?: number;
  signal?: AbortSignal;
}

const MAX_BYTES = 64 * 1024 * 1024;
const ERROR_CHARACTERS = 20_000;

/** Feeds a program, and gives its standard output once it has succeeded. `kill` is how it is stopped early. */
export function outputOf(
  child: ChildProcessWithoutNullStreams,
  kill: () => unknown,
  { input = '', maxBytes = MAX_BYTES, signal }: Collecting,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    let errors = '';
    const stop = (reason: unknown): void => {
      kill();
      reject(reason);
    };
    const abort = (): void => stop(signal?.reason);
    signal?.addEventListener('abort', abort);
    child.stdout.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size > maxBytes) stop(new TooMuchOutput());
      else chunks.push(chunk);
    });
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      errors = (errors + text).slice(-ERROR_CHARACTERS);
    });
    child.once('error', reject);
    child.once('close', (code, killedBy) => {
      signal?.removeEventListener('abort', abort);
      if (input instanceof Readable) input.destroy();
      if (code === 0) resolve(Buffer.concat(chunks));
      else reject(new ProgramFailed(storable(errors.trim()) || `it ended with ${killedBy ?? `exit code ${code}`}`));
    });
    child.stdin.on('error', () => {});
    if (input instanceof Readable) input.pipe(child.stdin);
    else child.stdin.end(input);
    if (signal?.aborted) abort();
  });
}
