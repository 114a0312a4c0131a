import type { GitHubConfig } from '../config/services.ts';
import { Refusal } from '../core/refusal.ts';
import type { SkillSource } from '../core/skills/source.ts';
import type { Logger } from '../util/log.ts';

export type GitHub = SkillSource;

export function createGitHub(_config: GitHubConfig, _dataDir: string, _log: Logger): GitHub {
  const refuse = async (): Promise<never> => {
    throw new Refusal('invalid', "This release can't read GitHub, so it has no skills or repos. Leave them out.");
  };
  return { resolve: refuse, checkRepo: refuse, list: refuse };
}
