import { LIMITS } from './limits.ts';
import { Refusal } from './refusal.ts';

/** Two names are the same when their keys are: NFC, any case, space and hyphen alike, and nothing invisible. */
export function nameKey(name: string): string {
  return name
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .trim()
    .toUpperCase()
    .toLowerCase()
    .normalize('NFC')
    .replace(/[\s-]+/g, '-')
    .replaceAll('\0', '\ufffd');
}

/** Controls and invisible marks would let one name pass for another. Some scripts need the two joiners. */
const HIDDEN = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}]|(?![\u200c\u200d])\p{Cf}/u;

export function checkName(typed: string): string {
  const name = typed.normalize('NFC').trim();
  if (!/[^-]/.test(nameKey(name))) throw new Refusal('invalid', 'A name is required.', 'name');
  if (isLonger(name, LIMITS.nameCharacters)) {
    throw new Refusal(
      'invalid',
      `A name has at most ${LIMITS.nameCharacters} characters. Choose a shorter one.`,
      'name',
    );
  }
  if (HIDDEN.test(name)) {
    throw new Refusal('invalid', "A name can't hold line breaks or invisible characters. Type it again.", 'name');
  }
  return name;
}

/** Counts characters as people do for the most part: an emoji is one. */
export function isLonger(text: string, limit: number): boolean {
  return text.length > limit && (text.length > limit * 2 || [...text].length > limit);
}

export function refuseNul(text: string, field: string): void {
  if (text.includes('\0')) throw new Refusal('invalid', `The ${field} holds a NUL character. Take it out.`, field);
}

/** Refuses an edit that began before someone else's was saved. */
export function checkVersion(current: { name: string; version: number }, expected: number | undefined): void {
  if (expected === undefined || expected === current.version) return;
  throw new Refusal(
    'conflict',
    `Someone else changed \`${current.name}\` while you were editing, so nothing was saved. Open it again to see their change.`,
    'version',
  );
}
