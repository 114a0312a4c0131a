import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { lockFile } from '../../src/util/file-lock.ts';
import { runProgram } from './program.ts';

/** Kept between test runs, since the harnesses come to a gigabyte. */
export const HARNESS_DIR = process.env.OZ_TEST_HARNESS_DIR ?? join(tmpdir(), `ozbot-test-harnesses-${userInfo().uid}`);

/** Fetches those that are not there yet. False where npm can't. Test files take turns at it. */
export async function installHarnesses() {
  const lock = await lockFile(`${HARNESS_DIR}.lock`, 'exclusive', 20 * 60_000);
  const { code, stderr } = await runProgram(['harness', 'install', 'claude', 'codex', 'gemini'], {
    ...Object.fromEntries(
      Object.entries(process.env).filter(([name]) =>
        /^(HOME|npm_config_(registry|userconfig|cache)|\w+_proxy|NODE_EXTRA_CA_CERTS)$/i.test(name),
      ),
    ),
    OZ_HARNESS_DIR: HARNESS_DIR,
  }).finally(() => lock.close());
  if (code !== 0) process.stderr.write(stderr);
  return code === 0;
}
