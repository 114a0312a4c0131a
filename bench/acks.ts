import { flood, startBareBolt } from './support/load.ts';
import { median } from './support/rig.ts';

const ROUNDS = 5;

/** Durable acknowledgements a second, against a Bolt handler that stores nothing. The two take turns. */
export async function acks(rig) {
  const bare = await startBareBolt(rig);
  const results = [];
  for (const queue of ['Postgres', 'Redis']) {
    const { serve, count } = await rig.deployment(queue);
    const web = await serve('web');
    const rounds = [];
    let acknowledged = 0;
    for (let round = 0; round <= ROUNDS; round++) {
      const theirs = await flood(rig.slack, bare, 'fix the build', { duration: 4 });
      const ours = await flood(rig.slack, web, 'fix the build', { duration: 4 });
      acknowledged += ours.acknowledged;
      if ((await count('requests')) < acknowledged) throw new Error('An acknowledged command was not stored.');
      // The first round warms both up.
      if (round > 0) rounds.push({ ours: ours.perSecond, theirs: theirs.perSecond });
    }
    await web.close();
    const rate = (side) => Math.round(median(rounds.map((round) => round[side])));
    results.push({
      name: `Acknowledgements, queue on ${queue}`,
      value: median(rounds.map(({ ours, theirs }) => ours / theirs)),
      atLeast: 0.8,
      detail: `${rate('ours')}/s, bare Bolt ${rate('theirs')}/s`,
    });
  }
  return results;
}
