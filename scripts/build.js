import { readdirSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const common = { absWorkingDir: root, bundle: true, format: 'esm', logLevel: 'warning' };

/** Browser code lives in `src/<part>/page/`, and starts at `main.ts` or `main.tsx`. */
const pages = readdirSync(`${root}/src`, { recursive: true })
  .filter((path) => /^[^/]+\/page\/main\.tsx?$/.test(path))
  .map((path) => ({ in: `src/${path}`, out: path.split('/')[0] }));

rmSync(`${root}/dist`, { recursive: true, force: true });
await Promise.all([
  // Split, so that a command loads only what it imports.
  build({
    ...common,
    entryPoints: ['src/main.ts'],
    outdir: 'dist',
    platform: 'node',
    target: 'node20',
    packages: 'external',
    splitting: true,
  }),
  build({
    ...common,
    entryPoints: pages,
    outdir: 'dist/pages',
    target: 'es2022',
    minify: true,
    jsx: 'automatic',
    jsxImportSource: 'preact',
  }),
]);
