import type { GitHubConfig } from '../config/services.ts';
import type { SkillSource } from '../core/skills/source.ts';
import type { Logger } from '../util/log.ts';
import type { Client } from './client.ts';

export interface GitHub extends SkillSource {
  /** Loads Octokit on first use, so that a process which never needs it stays small. */
  client(): Promise<Client>;
}

export function createGitHub(config: GitHubConfig, dataDir: string, log: Logger): GitHub {
  let loading: Promise<Client> | undefined;
  const client = (): Promise<Client> => {
    loading ??= import('./client.ts').then(({ createClient }) => createClient(config, dataDir, log));
    return loading;
  };
  return {
    client,
    resolve: async (spec, teamRepos) => (await client()).skills.resolve(spec, teamRepos),
    checkRepo: async (repo) => (await client()).skills.checkRepo(repo),
    list: async (repo) => (await client()).skills.list(repo),
  };
}
