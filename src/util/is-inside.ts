import { relative } from 'node:path';

/** By their names alone. A folder counts as inside itself. */
export function isInside(path: string, folder: string): boolean {
  return relative(folder, path).split('/')[0] !== '..';
}
