import { execFile } from 'node:child_process';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';

/** The folders that one agent may write to, by their paths on the host. */
export interface Workspace {
  root: string;
  work: string;
  home: string;
  tmp: string;
}

export async function createWorkspace(dataDir: string, name: string): Promise<Workspace> {
  const parent = join(dataDir, 'workspaces');
  await mkdir(parent, { recursive: true, mode: 0o700 });
  const root = await mkdtemp(join(parent, `${name}-`));
  const workspace = { root, work: join(root, 'work'), home: join(root, 'home'), tmp: join(root, 'tmp') };
  await Promise.all([mkdir(workspace.work), mkdir(workspace.home), mkdir(workspace.tmp)]);
  return workspace;
}

export async function removeWorkspace(root: string): Promise<void> {
  try {
    await rm(root, { recursive: true, force: true });
  } catch {
    // Some tools leave read-only folders. chmod -R follows no links.
    await promisify(execFile)('chmod', ['-R', 'u+rwX', root]);
    await rm(root, { recursive: true, force: true });
  }
}
