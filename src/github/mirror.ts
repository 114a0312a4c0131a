import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Refusal } from '../core/refusal.ts';
import type { Api } from './api.ts';
import { bareGit, type Git, presentIn, textOf } from './git.ts';
import { ProgramFailed } from './process-output.ts';
import { reasonOf, remoteEnv, remoteUrl } from './remote.ts';
import { readRepo } from './repo.ts';

/** A bare copy of a repo that only workers read and write, with the repo's refs as they were a moment ago. */
export interface Mirror {
  repo: string;
  url: string;
  gitDir: string;
  git: Git;
  defaultBranch: string;
  defaultTip: string;
  /** Branches and tags, by their full names. */
  refs: Record<string, string>;
}

export type FetchMirror = (repo: string, signal: AbortSignal) => Promise<Mirror>;

const ATTEMPTS = 3;
const ALL_REFS = ['refs/heads/*', 'refs/tags/*'];

/** Made elsewhere and moved into place, since another worker may be making it too. */
async function createMirror(gitDir: string): Promise<void> {
  await mkdir(dirname(gitDir), { recursive: true, mode: 0o700 });
  const draft = await mkdtemp(`${gitDir}-`);
  try {
    await bareGit(draft)(['init', '--bare', '--template=']);
    await rename(draft, gitDir);
  } catch (error) {
    await rm(draft, { recursive: true, force: true });
    if (!existsSync(gitDir)) throw error;
  }
}

function readListing(repo: string, listing: string): Pick<Mirror, 'defaultBranch' | 'defaultTip' | 'refs'> {
  const lines = listing.matchAll(/^([\da-f]{40})\t(refs\/(?:heads|tags)\/[^^\n]+)$/gm);
  const refs = Object.fromEntries([...lines].map(([, sha = '', name = '']) => [name, sha]));
  const defaultBranch = /^ref: refs\/heads\/(.+)\tHEAD$/m.exec(listing)?.[1];
  const defaultTip = refs[`refs/heads/${defaultBranch}`];
  if (defaultBranch && defaultTip) return { defaultBranch, defaultTip, refs };
  throw new Refusal('invalid', `The repo \`${repo}\` is empty. Push a first commit to its default branch.`);
}

/**
 * Workers that share a data folder take no lock. Each trusts only the refs that GitHub listed to it, and needs of the
 * mirror only their objects. A fetch that loses a race for a ref has brought those all the same.
 */
export function createMirrors(api: Api, dataDir: string): FetchMirror {
  const fetching = new Map<string, Promise<unknown>>();

  async function update(repo: string, signal: AbortSignal): Promise<Mirror> {
    const env = remoteEnv(api, await api.reader(repo));
    const url = remoteUrl(api, repo);
    const gitDir = join(dataDir, 'mirrors', `${repo.toLowerCase()}.git`);
    if (!existsSync(gitDir)) await createMirror(gitDir);
    const git = bareGit(gitDir, signal);
    let failure = new ProgramFailed('its branches keep changing');
    for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
      const listed = readListing(repo, await textOf(git(['ls-remote', '--symref', url, 'HEAD', ...ALL_REFS], { env })));
      const tips = [...new Set(Object.values(listed.refs))];
      const isComplete = async (): Promise<boolean> => (await presentIn(git, tips)).length === tips.length;
      // One fetch at a time in this process, so that many runs at once download a repo once.
      const turn = (fetching.get(gitDir) ?? Promise.resolve()).then(async () => {
        if (await isComplete()) return true;
        const refspecs = ALL_REFS.map((refs) => `+${refs}:${refs}`);
        await git(['fetch', '--quiet', '--prune', '--no-write-fetch-head', url, ...refspecs], { env }).catch(
          (error) => {
            if (!(error instanceof ProgramFailed)) throw error;
            failure = error;
          },
        );
        return isComplete();
      });
      fetching.set(
        gitDir,
        turn.catch(() => {}),
      );
      if (await turn) return { repo, url, gitDir, git, ...listed };
      await sleep(attempt * 200);
    }
    throw failure;
  }

  return async (repo, signal) => {
    try {
      return await update(repo, signal);
    } catch (error) {
      if (!(error instanceof ProgramFailed)) throw error;
      // Git fails alike for a missing repo and for an outage. The API tells them apart.
      await readRepo(api, repo, async () => {});
      throw new Refusal('outage', `\`${repo}\` could not be fetched from GitHub (${reasonOf(error)}).`);
    }
  };
}
