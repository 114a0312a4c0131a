import { startBareBolt, steady } from './support/load.ts';
import { percentile } from './support/rig.ts';

const SLACK_DEADLINE_MS = 3000;

/** How long an acknowledgement takes at 200 commands a second, while a worker carries the runs out with real agents. */
export async function latency(rig) {
  const p99 = async (server) => {
    await steady(rig.slack, server, '--dry-run warm up', 100, 2);
    return percentile(await steady(rig.slack, server, 'go', 200, 12), 99);
  };
  const bare = await p99(await startBareBolt(rig));
  const { serve, count } = await rig.deployment();
  const [web] = await Promise.all([serve('web'), serve('worker')]);
  const ours = await p99(web);
  const done = await count('runs', `state = 'SUCCEEDED'`);
  return [
    {
      name: "99th percentile of acknowledgement, to Slack's 3 s",
      value: ours / SLACK_DEADLINE_MS,
      atMost: 1,
      detail: `${Math.round(ours)} ms, bare Bolt ${Math.round(bare)} ms; ${done} runs ended meanwhile`,
    },
  ];
}
