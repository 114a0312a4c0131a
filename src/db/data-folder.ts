import { randomBytes } from 'node:crypto';
import { access, constants, link, mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { codeOf, messageOf, SetupError } from '../util/errors.ts';

export function unusableFolder(dataDir: string, reason: string): SetupError {
  return new SetupError(
    `Can't use the data folder ${dataDir}: ${reason}\nSet OZ_DATA_DIR to a folder that ozbot may write to.`,
  );
}

export async function prepareDataFolder(dataDir: string): Promise<void> {
  try {
    await mkdir(dataDir, { recursive: true, mode: 0o700 });
    await access(dataDir, constants.W_OK);
  } catch (error) {
    throw unusableFolder(dataDir, messageOf(error));
  }
}

/** Reads a private file, after making it if it is missing. Of processes that race, all read the same text. */
export async function readOrCreate(path: string, make: () => string): Promise<string> {
  try {
    return (await readFile(path, 'utf8')).trim();
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
  }
  const draft = `${path}.${randomBytes(6).toString('hex')}`;
  await writeFile(draft, `${make()}\n`, { mode: 0o600, flush: true });
  try {
    await link(draft, path);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  } finally {
    await rm(draft);
  }
  return readOrCreate(path, make);
}
