import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, normalize } from 'node:path';
import { expect, test } from 'vitest';

const SRC = join(import.meta.dirname, '../src');
const DOORS = ['slack', 'linear', 'api', 'web', 'cli'];

/** Why a file of the part `from` may not import one of `to`, if that is so. Only the top-level wiring sees everything. */
function objection(from, to) {
  if (from === to || from.endsWith('.ts')) return undefined;
  if (DOORS.includes(to)) return `${from} imports the door ${to}`;
  if (to === 'playground' && from !== 'cli') return `${from} imports the playground`;
  if (from === 'core' && !['db', 'util'].includes(to)) return `core imports ${to}`;
  return undefined;
}

test('core imports no door, and no door imports another', () => {
  const imports = readdirSync(SRC, { recursive: true })
    .filter((file) => /\.tsx?$/.test(file))
    .flatMap((file) =>
      [...readFileSync(join(SRC, file), 'utf8').matchAll(/(?:from |import\(?\s*)'(\.[^']+)'/g)].map(([, path]) => ({
        file,
        problem: objection(file.split('/')[0], normalize(join(dirname(file), path)).split('/')[0]),
      })),
    );
  expect(imports.length).toBeGreaterThan(100);
  expect(imports.filter(({ problem }) => problem)).toEqual([]);
});
