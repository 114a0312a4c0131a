import type { GitHubConfig } from '../config/services.ts';
import type { SkillSource } from '../core/skills/source.ts';
import type { Logger } from '../util/log.ts';
import { createApi } from './api.ts';
import { createSkillSource } from './skills.ts';

export interface Client {
  skills: SkillSource;
}

export function createClient(config: GitHubConfig, _dataDir: string, log: Logger): Client {
  return { skills: createSkillSource(createApi(config, log)) };
}
