import { Refusal } from '../core/refusal.ts';
import type { SkillSource } from '../core/skills/source.ts';

export function createGitHub(): SkillSource {
  const refuse = async (): Promise<never> => {
    throw new Refusal('invalid', "This release can't read GitHub, so it has no skills or repos. Leave them out.");
  };
  return { resolve: refuse, checkRepo: refuse, list: refuse };
}
