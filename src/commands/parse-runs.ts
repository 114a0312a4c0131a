import { RUN_STATES, type RunState } from '../core/runs/run.ts';
import { shorten } from '../util/text.ts';
import { type Command, type CommandOf, refuse } from './command.ts';
import { readFlag, skipSpace } from './flags.ts';

const STATE_WORDS = new Map<string, RunState>([
  ...RUN_STATES.map((state): [string, RunState] => [state.toLowerCase(), state]),
  ['running', 'INPROGRESS'],
  ['working', 'INPROGRESS'],
  ['done', 'SUCCEEDED'],
  ['canceled', 'CANCELLED'],
]);

/** What follows `runs`. Gives nothing unless it is flags alone. */
export function parseRunsFilter(text: string): Command | undefined {
  const command: CommandOf<'runs'> = { kind: 'runs', mine: false };
  for (let at = 0; at < text.length; ) {
    const flag = readFlag(text, at, ['as', 'state']);
    if (!flag) return at === 0 ? undefined : refuse('`runs` takes only flags. Put a name with spaces in quotes.');
    if (flag.name === 'mine') {
      command.mine = true;
    } else if (flag.name === 'as') {
      if (!flag.value) return refuse('`--as` needs a name.', { listIdentities: true });
      command.as = flag.value;
    } else if (flag.name === 'state') {
      command.state = STATE_WORDS.get(flag.value?.toLowerCase().replace(/[-_ ]/g, '') ?? '');
      if (!command.state) {
        return refuse(
          `\`--state\` is one of ${RUN_STATES.join(', ').toLowerCase()}, and \`${shorten(flag.value ?? '', 40)}\` is not.`,
        );
      }
    } else {
      return refuse(`Unknown flag \`--${flag.name}\`. \`runs\` takes \`--as NAME\`, \`--mine\` and \`--state STATE\`.`);
    }
    at = skipSpace(text, flag.end);
  }
  return command;
}
