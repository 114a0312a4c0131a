import { createHash } from 'node:crypto';

/** Numbers from 0 to 1 that depend only on the seed and the stream's name. */
export function randomStream(seed, name) {
  let index = 0;
  return () => createHash('sha256').update(`${seed}/${name}/${index++}`).digest().readUInt32BE() / 2 ** 32;
}

export const pick = (random, choices) => choices[Math.floor(random() * choices.length)];
