import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram } from '../../src/util/find-program.ts';
import { scratchFolder } from './store.ts';

/** Runs `work` with a bubblewrap on the PATH that refuses what matches `pattern`, as some machines' does. */
export async function withStricterBubblewrap(pattern, work) {
  const folder = join(scratchFolder(), 'bin');
  mkdirSync(folder);
  const refusal = `case "$*" in ${pattern}) echo 'bwrap: Operation not permitted' >&2; exit 1;; esac`;
  writeFileSync(join(folder, 'bwrap'), `#!/bin/sh\n${refusal}\nexec ${findProgram('bwrap')} "$@"\n`, { mode: 0o755 });
  const { PATH } = process.env;
  process.env.PATH = `${folder}:${PATH}`;
  return work().finally(() => Object.assign(process.env, { PATH }));
}
