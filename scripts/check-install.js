// Installs the last commit in empty folders, from `npm pack` and from a git URL, and runs the main job's test against
// each copy, on this Node and on Node 24. It needs the npm registry, so it is no part of `npm test`.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const scratch = mkdtempSync(join(tmpdir(), 'ozbot-install-'));
chmodSync(scratch, 0o755);

function install(name, spec) {
  const folder = join(scratch, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{}');
  execFileSync('npm', ['install', '--no-audit', '--no-fund', spec], { cwd: folder, stdio: 'inherit' });
  return join(folder, 'node_modules/.bin');
}

try {
  const tarball = execFileSync('npm', ['pack', '--silent', '--pack-destination', scratch], { encoding: 'utf8' }).trim();
  const copies = [install('pack', join(scratch, tarball)), install('git', `git+${pathToFileURL('.')}`)];
  for (const node of [process.execPath, join(install('node', 'node@24'), 'node')]) {
    for (const bin of copies) {
      console.log(`\n${bin} on Node ${execFileSync(node, ['--version'], { encoding: 'utf8' })}`);
      const env = { ...process.env, OZ_TEST_MAIN: join(bin, 'ozbot'), OZ_TEST_NO_SKIP: '1' };
      execFileSync(node, ['node_modules/vitest/vitest.mjs', 'run', 'test/main-job.test.ts'], { env, stdio: 'inherit' });
    }
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
