import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** A path inside the installed package. The search makes it the same from `src/` and from `dist/`. */
export function packagePath(...parts: string[]): string {
  let folder = import.meta.dirname;
  while (!existsSync(join(folder, 'package.json')) && folder !== dirname(folder)) folder = dirname(folder);
  return join(folder, ...parts);
}
