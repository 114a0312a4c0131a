import type { Core } from '../core.ts';
import { listEnvironments } from '../environments/find.ts';
import { LIMITS } from '../limits.ts';
import { refuseNul } from '../names.ts';
import { Refusal } from '../refusal.ts';
import type { Skill } from './source.ts';

type Skills = Pick<Core, 'db' | 'skills'>;

async function teamRepos(core: Skills, teamUid: string): Promise<string[]> {
  return [...new Set((await listEnvironments(core.db, teamUid)).flatMap((environment) => environment.repos))];
}

/** The full form of each spec, or a refusal of them all. Those in `known` were checked when they were stored. */
export async function resolveSkills(
  core: Skills,
  teamUid: string,
  specs: string[],
  known: string[] = [],
): Promise<string[]> {
  if (specs.length > LIMITS.skillsPerIdentity) {
    throw new Refusal('invalid', `At most ${LIMITS.skillsPerIdentity} skills can be given. Take some off.`, 'skills');
  }
  const repos = specs.length > 0 ? await teamRepos(core, teamUid) : [];
  const resolved = new Set<string>();
  for (const spec of specs.map((text) => text.trim())) {
    refuseNul(spec, 'skills');
    try {
      resolved.add(known.includes(spec) ? spec : await core.skills.resolve(spec, repos));
    } catch (error) {
      throw error instanceof Refusal ? new Refusal(error.code, error.message, 'skills') : error;
    }
  }
  return [...resolved];
}

export interface TeamSkills {
  skills: Skill[];
  /** Repos that could not be read, each with the reason. */
  unread: { repo: string; refusal: Refusal }[];
}

/** The skills in the repos of the team's environments. */
export async function listTeamSkills(core: Skills, teamUid: string): Promise<TeamSkills> {
  const found: TeamSkills = { skills: [], unread: [] };
  for (const repo of await teamRepos(core, teamUid)) {
    try {
      found.skills.push(...(await core.skills.list(repo)));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      found.unread.push({ repo, refusal: error });
    }
  }
  return found;
}
