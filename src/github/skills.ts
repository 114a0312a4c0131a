import { Refusal } from '../core/refusal.ts';
import type { Skill, SkillSource } from '../core/skills/source.ts';
import { didYouMean } from '../util/suggest.ts';
import { listOf, shorten } from '../util/text.ts';
import { type Api, partsOf, unless } from './api.ts';
import { type Repo, readRepo } from './repo.ts';
import { readSkillFile } from './skill-file.ts';
import { checkSkillSize, SKILL_LIMITS } from './skill-size.ts';
import { isSkillPath, parseSkillSpec, SKILL_FILE, SKILL_HOMES, skillFolderName } from './skill-spec.ts';

interface Entry {
  path: string;
  mode: string;
  type: string;
  sha: string;
  size?: number;
}

const REMEMBERED = 5000;
const AT_ONCE = 8;
const SYMLINK = '120000';

const isListed = ({ path, type }: Entry): boolean =>
  type === 'blob' && SKILL_HOMES.includes(/^([^/]+)\/skills\/[^/\p{Cc}]+\/SKILL\.md$/u.exec(path)?.[1] ?? '');

/** The files of the default branch. Where GitHub cuts the list short, only those under the `tops` folders. */
async function listFiles({ name, defaultBranch, request }: Repo, tops: string[]): Promise<Entry[]> {
  const get = (tree_sha: string, recursive?: string) =>
    request('GET /repos/{owner}/{repo}/git/trees/{tree_sha}', { ...partsOf(name), tree_sha, recursive });
  // A repo without commits answers 409.
  const whole = (await unless([404, 409], get(defaultBranch, '1')))?.data;
  if (!whole?.truncated) return whole?.tree ?? [];
  const files = (await get(defaultBranch)).data.tree;
  for (const top of files.filter(({ path, type }) => type === 'tree' && tops.includes(path))) {
    for (const entry of (await get(top.sha, '1')).data.tree)
      files.push({ ...entry, path: `${top.path}/${entry.path}` });
  }
  return files;
}

function findRepos(typed: string, teamRepos: string[]): string[] {
  if (typed.includes('/')) return [typed];
  const repos = teamRepos.filter((name) => partsOf(name).repo.toLowerCase() === typed.toLowerCase());
  if (repos.length > 0) return repos;
  const hint = didYouMean(
    typed,
    teamRepos.map((name) => partsOf(name).repo),
  );
  throw new Refusal(
    'invalid',
    `None of the team's environments has a repo named \`${typed}\`.${hint} Name its owner too, as in owner/${typed}:name.`,
  );
}

export function createSkillSource(api: Api): SkillSource {
  /** By the file's hash, so that a second listing costs no request for each skill. */
  const remembered = new Map<string, Skill>();

  async function describe({ name: repo, request }: Repo, { path, sha, mode, size = 0 }: Entry): Promise<Skill> {
    const spec = `${repo}:${path}`;
    const known = remembered.get(`${spec}@${sha}`);
    if (known) return known;
    const blob =
      mode === SYMLINK || size > SKILL_LIMITS.instructionBytes
        ? undefined
        : await request('GET /repos/{owner}/{repo}/git/blobs/{file_sha}', { ...partsOf(repo), file_sha: sha });
    const bytes = Buffer.from(blob?.data.content ?? '', 'base64');
    const { name, description } = readSkillFile(bytes, skillFolderName({ repo, target: path }));
    if (remembered.size >= REMEMBERED) remembered.clear();
    remembered.set(`${spec}@${sha}`, { spec, name, description });
    return { spec, name, description };
  }

  async function describeAll(repo: Repo, files: Entry[]): Promise<Skill[]> {
    const waiting = files.filter(isListed);
    const skills: Skill[] = [];
    while (waiting.length > 0) {
      skills.push(...(await Promise.all(waiting.splice(0, AT_ONCE).map((entry) => describe(repo, entry)))));
    }
    return skills;
  }

  /** The specs in one repo that `target` may mean, and the names that it could have been a slip for. */
  async function search(repo: Repo, target: string): Promise<{ specs: string[]; names: string[] }> {
    const files = await listFiles(repo, [...SKILL_HOMES, ...target.split('/', 1)]);
    const byPath = isSkillPath(target);
    const skills = byPath ? [] : await describeAll(repo, files);
    const isMeant = ({ spec, name }: Skill): boolean =>
      [name, skillFolderName(parseSkillSpec(spec))].some((known) => known.toLowerCase() === target.toLowerCase());
    const specs = byPath
      ? files.filter(({ path, type }) => path === target && type === 'blob').map(({ path }) => `${repo.name}:${path}`)
      : skills.filter(isMeant).map(({ spec }) => spec);
    for (const spec of specs) {
      const folder = parseSkillSpec(spec).target.slice(0, -SKILL_FILE.length);
      const own = files.filter(({ path, type }) => type === 'blob' && path.startsWith(folder));
      checkSkillSize(
        spec,
        own.map(({ path, size = 0 }) => ({ path: path.slice(folder.length), size })),
      );
    }
    return { specs, names: byPath ? files.filter(isListed).map(({ path }) => path) : skills.map(({ name }) => name) };
  }

  return {
    checkRepo: (name) => readRepo(api, name, async (repo) => repo.name),
    list: (name) => readRepo(api, name, async (repo) => describeAll(repo, await listFiles(repo, SKILL_HOMES))),
    async resolve(spec, teamRepos) {
      const { repo: typed, target } = parseSkillSpec(spec);
      const repos = findRepos(typed, teamRepos);
      const found = await Promise.all(repos.map((name) => readRepo(api, name, (repo) => search(repo, target))));
      const [only, ...others] = new Set(found.flatMap(({ specs }) => specs));
      if (only && others.length === 0) return only;
      if (only) {
        const choices = listOf(
          [only, ...others].map((choice) => `\`${choice}\``),
          10,
        );
        throw new Refusal('invalid', `\`${spec}\` is ambiguous. Give one of these in full: ${choices}.`);
      }
      const names = [...new Set(found.flatMap((result) => result.names))];
      const choices =
        names.length > 0 ? `It has: ${listOf(names, 10)}.` : `Add one as .agents/skills/NAME/${SKILL_FILE}.`;
      throw new Refusal(
        'invalid',
        `There is no skill \`${shorten(target, 120)}\` on the default branch of ${repos.join(' or ')}.${didYouMean(target, names)} ${choices}`,
      );
    },
  };
}
