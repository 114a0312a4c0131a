import { Refusal } from '../core/refusal.ts';
import { type Api, Denied, partsOf, type Session } from './api.ts';
import type { Git } from './git.ts';
import { ProgramFailed } from './process-output.ts';
import { findPull, openPull, type Pull, type PullDraft } from './pulls.ts';
import { reasonOf, remoteEnv, remoteUrl } from './remote.ts';

/** A person writes with their own token, and an identity through the App. Neither ever stands in for the other. */
export type Credential = { token: string } | { identity: string };

/** Write access to one repo. */
export interface Writer {
  author: { name: string; email: string };
  isPublic: boolean;
  /** Never forced. `git` is a bare repository of the worker's. */
  push(git: Git, commit: string, branch: string): Promise<void>;
  findPull(branch: string): Promise<Pull | undefined>;
  openPull(draft: PullDraft): Promise<Pull>;
}

const TOKEN_ADVICE =
  'Your GITHUB_TOKEN has to be current, and allowed to write the contents and pull requests of this repo.';

async function signIn(api: Api, repo: string, credential: Credential): Promise<Session> {
  if ('token' in credential) {
    const token = credential.token.trim();
    if (/^[!-~]+$/.test(token)) return api.session(token);
    throw new Refusal('invalid', 'Your GITHUB_TOKEN has spaces or other odd characters. Store the token alone.');
  }
  const session = await api.installation(repo, 'write');
  if (session) return session;
  throw new Refusal(
    'forbidden',
    api.asApp
      ? "An identity pushes through the GitHub App, which is not installed on this repo. The repo's owner can install it."
      : 'An identity pushes through a GitHub App, and there is none. The operator can set one up.',
  );
}

async function findAuthor(api: Api, { request }: Session, credential: Credential): Promise<Writer['author']> {
  const address = ({ id, login }: { id: number | bigint; login: string }): string =>
    `${id}+${login}@users.noreply.${new URL(api.config.url).hostname}`;
  // Git refuses a name that is all punctuation.
  const usable = (name: string | null): string => (name && /[^\s.,:;<>"'\\]/.test(name) ? name : '');
  if ('token' in credential) {
    const user = (await request('GET /user')).data;
    return { name: usable(user.name) || user.login, email: address(user) };
  }
  const slug = (await api.asApp?.('GET /app'))?.data?.slug;
  const bot = (await request('GET /users/{username}', { username: `${slug}[bot]` })).data;
  return { name: usable(credential.identity) || bot.login, email: address(bot) };
}

/** Does `work` with write access, which for an identity is revoked afterwards. GitHub's no becomes a `Refusal`. */
export async function withWriter<T>(
  api: Api,
  repo: string,
  credential: Credential,
  work: (writer: Writer) => Promise<T>,
): Promise<T> {
  const session = await signIn(api, repo, credential);
  const refusal = (what: string): Refusal =>
    new Refusal('forbidden', 'token' in credential ? `${what} ${TOKEN_ADVICE}` : what);
  try {
    return await work({
      author: await findAuthor(api, session, credential),
      isPublic: !(await session.request('GET /repos/{owner}/{repo}', partsOf(repo))).data.private,
      findPull: (branch) => findPull(session, repo, branch),
      openPull: (draft) => openPull(session, repo, draft),
      async push(git, commit, branch) {
        const args = ['push', '--quiet', remoteUrl(api, repo), `${commit}:refs/heads/${branch}`];
        await git(args, { env: remoteEnv(api, session) }).catch((error: unknown) => {
          throw error instanceof ProgramFailed ? refusal(`The push failed (${reasonOf(error)}).`) : error;
        });
      },
    });
  } catch (error) {
    throw error instanceof Denied ? refusal(`GitHub refused (HTTP ${error.status}: ${error.message}).`) : error;
  } finally {
    // Should this fail, the token still expires within the hour.
    if ('identity' in credential) await session.request('DELETE /installation/token').catch(() => {});
  }
}
