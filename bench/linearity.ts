import { parseCommand } from '../src/commands/parse.ts';
import { createRedactor } from '../src/runner/redactor.ts';
import { splitAnswer } from '../src/slack/answer.ts';
import { escapeText, literal } from '../src/slack/blocks.ts';
import { decodeSlackText } from '../src/slack/inbound-text.ts';

const GROWTH = 16;
const SMALL = 12_000;
/** Below this a time is mostly noise. */
const FLOOR_MS = 0.3;

const UNITS = [
  ...' \n`"“\'‘<>&|-—a=\\*',
  '--as ',
  '--as x ',
  ' --dry-run',
  '--skill a ',
  ' "a',
  " 'a",
  '``a',
  '```\n',
  '<a',
  '<@U',
  '> ',
  '&amp',
  'a ',
  ' -',
  '\n ',
  'ab',
];
const OPENINGS = ['', 'secret set ', 'identity show ', 'runs ', 'go ', '--as "', '<http://', '```\n'];

const redactor = createRedactor([`${'a'.repeat(4000)}b`, 'ab'.repeat(2000), '    x']);

const SUBJECTS = {
  'the command parser': parseCommand,
  'Slack text, in and out': (text) => [decodeSlackText(text), escapeText(text), literal(text), splitAnswer(text)],
  'the redactor': (text) => {
    const stream = redactor.stream();
    for (let at = 0; at < text.length; at += 100) stream.push(text.slice(at, at + 100));
    return [stream.end(), redactor.redact(text)];
  },
};

function bestTime(work) {
  let best = Infinity;
  for (let round = 0; round < 3; round++) {
    const start = performance.now();
    work();
    best = Math.min(best, performance.now() - start);
  }
  return Math.max(best, FLOOR_MS);
}

/** Time for each character at 16 times the length, for the most awkward repeated input. Linear gives 1, quadratic 16. */
export async function linearity() {
  return Object.entries(SUBJECTS).map(([name, subject]) => {
    const cases = OPENINGS.flatMap((opening) =>
      UNITS.map((unit) => {
        const time = (length) => bestTime(() => subject(`${opening}${unit.repeat(length / unit.length)}!`));
        const large = time(SMALL * GROWTH);
        return { value: large / time(SMALL) / GROWTH, large, input: JSON.stringify(opening + unit.repeat(3)) };
      }),
    );
    const [worst] = cases.toSorted((a, b) => b.value - a.value);
    const slowest = Math.max(...cases.map(({ large }) => large));
    return {
      name: `Growth of time for a character, ${name}`,
      value: worst.value,
      atMost: 4,
      detail: `worst for ${worst.input}…; at most ${Math.round(slowest)} ms for ${SMALL * GROWTH} characters`,
    };
  });
}
