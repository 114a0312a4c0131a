import { Refusal } from '../core/refusal.ts';
import { shorten } from '../util/text.ts';

export const SKILL_FILE = 'SKILL.md';

/** Each may hold `skills/<name>/SKILL.md`. */
export const SKILL_HOMES = '.agents .warp .claude .codex .cursor .gemini .copilot .factory .github .opencode'.split(
  ' ',
);

export interface SkillSpec {
  /** `owner/repo`, or only `repo`. */
  repo: string;
  /** A path that ends in SKILL.md, or a name. */
  target: string;
}

export function isSkillPath(target: string): boolean {
  return target.split('/').at(-1) === SKILL_FILE;
}

export function staysInside(path: string): boolean {
  return path.split('/').every((part) => !['', '.', '..'].includes(part));
}

export function parseSkillSpec(spec: string): SkillSpec {
  const [, repo, typed] = /^((?:[\w-]{1,39}\/)?[\w.-]{1,100}):\s*(\P{Cc}{1,500})$/u.exec(spec) ?? [];
  const target = typed?.replace(/^\.\//, '').replace(/\/$/, '');
  if (!repo || !target || !staysInside(`${repo}/${target}`)) {
    throw new Refusal(
      'invalid',
      `\`${shorten(spec, 120)}\` is not a skill. Write it as owner/repo:name, repo:name or owner/repo:path/to/${SKILL_FILE}.`,
    );
  }
  return { repo, target: target.includes('/') && !isSkillPath(target) ? `${target}/${SKILL_FILE}` : target };
}

/** The name of the folder that holds the skill, which is the repo's for one at its root. */
export function skillFolderName({ repo, target }: SkillSpec): string {
  return `${repo}/${target}`.split('/').at(-2) ?? repo;
}
