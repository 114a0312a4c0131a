import { partsOf, type Session } from './api.ts';

export interface Pull {
  number: number;
  url: string;
  open: boolean;
}

export interface PullDraft {
  title: string;
  body: string;
  head: string;
  base: string;
}

function pullOf({ number, html_url, state }: { number: number; html_url: string; state: string }): Pull {
  return { number, url: html_url, open: state === 'open' };
}

/** A branch's open pull request, or else its newest. */
export async function findPull({ request }: Session, repo: string, branch: string): Promise<Pull | undefined> {
  const parts = partsOf(repo);
  const head = `${parts.owner}:${branch}`;
  const pulls = (await request('GET /repos/{owner}/{repo}/pulls', { ...parts, head, state: 'all' })).data.map(pullOf);
  return pulls.find(({ open }) => open) ?? pulls[0];
}

export async function openPull({ request }: Session, repo: string, draft: PullDraft): Promise<Pull> {
  return pullOf((await request('POST /repos/{owner}/{repo}/pulls', { ...partsOf(repo), ...draft })).data);
}
