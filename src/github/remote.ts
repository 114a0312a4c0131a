import { oneLine } from '../util/text.ts';
import type { Api, Session } from './api.ts';
import { gitEnv } from './git.ts';
import type { ProgramFailed } from './process-output.ts';

export function remoteUrl(api: Api, repo: string): string {
  return `${api.config.url}/${repo}.git`;
}

/** The token travels in the environment, never in an argument, a URL or a file, and is sent to GitHub's address alone. */
export function remoteEnv(api: Api, { token }: Session): Record<string, string> {
  const header = `Authorization: Basic ${Buffer.from(`x-access-token:${token}`).toString('base64')}`;
  return gitEnv({
    ...(token && { [`http.${api.config.url}/.extraHeader`]: header }),
    'http.lowSpeedLimit': '1',
    'http.lowSpeedTime': '120',
    // A pack appears whole or not at all, so a commit that is there has all of its history.
    'fetch.unpackLimit': '1',
  });
}

/** What git or the server gave as the reason, without git's hints. */
export function reasonOf({ message }: ProgramFailed): string {
  return oneLine(message.replace(/^(hint:|To |error: failed to push).*$/gm, ''), 400);
}
