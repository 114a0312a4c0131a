import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';

/** The absolute path of a program, found as a shell would find it. */
export function findProgram(name: string, searchPath = process.env.PATH ?? ''): string | undefined {
  const folders = name.includes('/') ? ['.'] : searchPath.split(delimiter).filter(Boolean);
  return folders
    .map((folder) => resolve(folder, name))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return statSync(path).isFile();
      } catch {
        return false;
      }
    });
}
