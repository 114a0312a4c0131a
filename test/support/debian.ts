import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

const PACKAGES = 'base-files,bash,dash,coreutils,libc6,libc-bin,hello';

/** Debian with GNU hello, and without Node, C++ or git. It is built once for each user of a machine. */
export async function buildDebian() {
  const cache = join(tmpdir(), `ozbot-test-images-${process.getuid()}`);
  const built = join(cache, 'bookworm-hello.tar');
  if (!existsSync(built)) {
    mkdirSync(cache, { recursive: true, mode: 0o700 });
    const draft = join(cache, `${process.pid}.tar`);
    const flags = ['--quiet', '--mode=chrootless', '--variant=extract', `--include=${PACKAGES}`];
    await promisify(execFile)('mmdebstrap', [...flags, 'bookworm', draft]);
    renameSync(draft, built);
  }
  return readFileSync(built);
}
