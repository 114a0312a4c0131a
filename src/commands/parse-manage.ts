import { LIMITS } from '../core/limits.ts';
import { suggest } from '../util/suggest.ts';
import { AS_PROMPT_HINT, type Command, NOUNS, type Noun, type RefuseCommand, refuse, type Verb } from './command.ts';
import { readValue } from './flags.ts';

export const NOUN_WORDS = new Map<string, Noun>([
  ...NOUNS.map((noun): [string, Noun] => [noun, noun]),
  ...NOUNS.map((noun): [string, Noun] => [noun === 'identity' ? 'identities' : `${noun}s`, noun]),
  ['agents', 'identity'],
  ['environment', 'env'],
  ['environments', 'env'],
]);

const VERB_WORDS = new Map<string, Verb>([
  ...(['list', 'create', 'show', 'edit', 'delete'] as const).map((verb): [string, Verb] => [verb, verb]),
  ['add', 'create'],
  ['new', 'create'],
  ['set', 'create'],
  ['update', 'edit'],
  ['rotate', 'edit'],
  ['remove', 'delete'],
  ['revoke', 'delete'],
]);

const SECRET_WITH_VALUE =
  /^(\S+)\s+(?:(?:set|add|create|new|put|edit|update|rotate)\s+(?:--\S+\s+)*[^\s=]+[\s=]+\S|\w+\s*=\s*\S)/i;
const SECRET_WITHOUT_VERB = /^(\S+)\s+[A-Z][A-Z\d]*_\w+\s+\S+$/;

/** Catches a value typed into the chat, even behind a misspelt `secret`, before it is stored as a prompt. */
export function refuseSecretValue(text: string): RefuseCommand | undefined {
  const first = (SECRET_WITH_VALUE.exec(text) ?? SECRET_WITHOUT_VERB.exec(text))?.[1];
  if (!first || !suggest(first, ['secret', 'secrets'])) return undefined;
  return refuse(
    `Secret values go in the form: use \`/oz secret create\`. This one is stored nowhere. ${AS_PROMPT_HINT}`,
    {
      sensitive: true,
    },
  );
}

/** `NOUN [VERB [NAME]]`. Gives nothing for text that only begins like that. */
export function parseManage(text: string): Command | undefined {
  const [, nounWord = '', verbWord, rest] = /^(\S+)(?:\s+(\S+))?(?:\s+(\S[\s\S]*))?$/.exec(text) ?? [];
  const kind = NOUN_WORDS.get(nounWord.toLowerCase());
  const word = verbWord?.toLowerCase() ?? 'list';
  // A schedule's details have the buttons for these.
  const verb = kind === 'schedule' && ['pause', 'resume'].includes(word) ? 'show' : VERB_WORDS.get(word);
  if (rest === undefined) {
    if (kind && verb) return { kind, verb };
    const noun = kind
      ? nounWord
      : suggest(
          nounWord,
          [...NOUN_WORDS.keys()].filter((word) => word.length > 5),
        );
    const meant = verbWord && (verb ? verbWord : suggest(verbWord, ['list', 'create', 'show', 'edit', 'delete']));
    return noun && meant ? refuse(`Did you mean \`${noun} ${meant}\`? ${AS_PROMPT_HINT}`) : undefined;
  }
  if (!kind || !verb || verb === 'list' || rest.includes('\n')) return undefined;
  const single = readValue(rest, 0);
  const name = single?.end === rest.length ? single.value : rest;
  // "schedule add a reminder to the README" is a task, so a new name is one word, or quoted.
  if (verb === 'create' && single?.end !== rest.length) return undefined;
  return name.length <= LIMITS.nameCharacters * 2 ? { kind, verb, name } : undefined;
}
