// Where a registry lacks another platform's binaries, `npm install` leaves them out of the lock file, and `npm ci` then
// refuses it everywhere. Run this after changing dependencies: it puts such entries back.
import { readFileSync, writeFileSync } from 'node:fs';

const path = new URL('../package-lock.json', import.meta.url);
const lock = JSON.parse(readFileSync(path, 'utf8'));

for (const parent of Object.values(lock.packages)) {
  for (const [name, range] of Object.entries(parent.optionalDependencies ?? {})) {
    const [, os, cpu] = /(darwin|linux|windows)-([a-z\d]+)/.exec(name) ?? [];
    if (!os) continue;
    lock.packages[`node_modules/${name}`] ??= {
      version: range.replace('^', ''),
      cpu: [cpu],
      ...(name.endsWith('-musl') && { libc: ['musl'] }),
      optional: true,
      os: [os === 'windows' ? 'win32' : os],
    };
  }
}
lock.packages = Object.fromEntries(Object.entries(lock.packages).sort(([a], [b]) => a.localeCompare(b, 'en')));
writeFileSync(path, `${JSON.stringify(lock, null, 2)}\n`);
