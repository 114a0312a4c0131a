import { distance } from 'fastest-levenshtein';

const sorted = (word: string): string => [...word].sort().join('');

/** The choice that `typed` is most likely a slip for, if any is close. */
export function suggest(typed: string, choices: readonly string[]): string | undefined {
  if (typed.length > 100) return undefined;
  const word = typed.toLowerCase();
  let best: { choice: string; edits: number } | undefined;
  for (const choice of choices) {
    const other = choice.toLowerCase();
    const raw = distance(word, other);
    // Two swapped letters are one slip, though they take two edits.
    const edits = raw === 2 && sorted(word) === sorted(other) ? 1 : raw;
    if (edits <= (other.length > 6 ? 2 : 1) && edits < (best?.edits ?? Infinity)) best = { choice, edits };
  }
  return best?.choice;
}

export function didYouMean(typed: string, choices: readonly string[]): string {
  const choice = suggest(typed, choices);
  return choice ? ` Did you mean \`${choice}\`?` : '';
}
