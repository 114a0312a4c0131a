import { execFileSync } from 'node:child_process';

/** The command lines of living processes that hold `marker`. */
export function processesWith(marker) {
  return execFileSync('ps', ['-A', '-o', 'args'], { encoding: 'utf8' })
    .split('\n')
    .filter((line) => line.includes(marker));
}
