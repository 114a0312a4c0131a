import { context, type Message, section } from './blocks.ts';

export function helpView(): Message {
  return {
    text: 'How to use /oz',
    blocks: [
      section(
        [
          '*Start a run*',
          '`/oz fix the build`  a Quick run: the agent acts as you, with your secrets',
          "`/oz --as NAME ship v2`  it acts as one of the team's identities",
          '`/oz --dry-run …`  shows what a run would get, and starts no agent',
        ].join('\n'),
      ),
      section(['*Follow it*', '`/oz status [RUN]`  `/oz cancel [RUN]`  `/oz retry RUN`  `/oz whoami`'].join('\n')),
      context('Flags go before the task. To send a task that looks like a command, put `--` in front.'),
    ],
  };
}
