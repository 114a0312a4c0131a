import { setImmediate } from 'node:timers/promises';
import { createRedactor } from '../redactor.ts';
import type { Outbox } from './outbox.ts';
import type { Site } from './site.ts';

const SLICE = 256 * 1024;
/** Catches a value that lies across two slices. */
const OVERLAP = 64 * 1024;

/** Names a secret of the run that the changes add, in a file of any kind or in a file's name. */
export async function findLeak({ redactor, secrets }: Site, { diff }: Outbox): Promise<string | undefined> {
  const patch = (await diff('--text', '--unified=0')).toString();
  const added = patch
    .split('\n')
    .flatMap((line) => (/^(\+|rename to |diff --git )/.test(line) ? line.slice(1) : []))
    .join('\n');
  for (let start = 0; start < added.length; start += SLICE) {
    const slice = added.slice(start, start + SLICE + OVERLAP);
    if (redactor.redact(slice) !== slice) {
      const name = Object.keys(secrets).find((key) => createRedactor([secrets[key] ?? '']).redact(slice) !== slice);
      return name ? `the secret ${name}` : "one of the run's credentials";
    }
    // A large change must not keep the worker from renewing its leases.
    await setImmediate();
  }
  return undefined;
}
