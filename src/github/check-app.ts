import type { GitHubConfig } from '../config/services.ts';
import { messageOf } from '../util/errors.ts';
import type { Logger } from '../util/log.ts';
import { listOf } from '../util/text.ts';

/** Whether the App's credentials work, and it is installed with the permissions that runs need. */
export async function checkGitHubApp(config: GitHubConfig, log: Logger): Promise<{ ok: boolean; message: string }> {
  const { createApi, Denied } = await import('./api.ts');
  const { asApp } = createApi(config, log);
  if (!asApp) return { ok: true, message: "There is no App: only public repos work, and identities can't push." };
  try {
    const app = (await asApp('GET /app')).data;
    const installations = (await asApp('GET /app/installations', { per_page: 100 })).data;
    if (installations.length === 0) {
      return { ok: false, message: `The App ${app?.slug} is not installed. Install it at ${app?.html_url}.` };
    }
    const accounts = (list: typeof installations): string => listOf(list.map(({ account }) => account?.login ?? '?'));
    const weak = installations.filter(
      ({ permissions, suspended_at }) =>
        suspended_at || permissions.contents !== 'write' || permissions.pull_requests !== 'write',
    );
    if (weak.length === 0)
      return { ok: true, message: `The App ${app?.slug} is installed on ${accounts(installations)}.` };
    return {
      ok: false,
      message: `On ${accounts(weak)} the App ${app?.slug} is suspended, or can't write contents and pull requests. Change that in the installation's settings.`,
    };
  } catch (error) {
    if (!(error instanceof Denied)) return { ok: false, message: messageOf(error) };
    return {
      ok: false,
      message: `GitHub refused the App (${error.message}). Check GITHUB_APP_ID, GITHUB_APP_PRIVATE_KEY and this machine's clock.`,
    };
  }
}
