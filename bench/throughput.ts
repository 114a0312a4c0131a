import { flood } from './support/load.ts';
import { timed, until } from './support/rig.ts';

const RUNS = 900;

export function allDelivered({ count }, runs) {
  const done = async () =>
    (await count('runs', 'ended_at is not null')) >= runs &&
    (await count('deliveries', 'shown_revision < revision')) === 0;
  return until(`${runs} runs to be answered`, done, 600_000, 250);
}

/** Dry runs a second from command to answer: all that the bot does for a run, without an agent's own cost. */
export async function throughput(rig) {
  const results = [];
  for (const queue of ['Postgres', 'Redis']) {
    const rates = [];
    for (const workers of [1, 2]) {
      const deployment = await rig.deployment(queue);
      const servers = await Promise.all(
        ['web', ...Array(workers).fill('worker')].map((role) => deployment.serve(role)),
      );
      const pass = async (amount, total) => {
        rig.slack.workspace.messages.length = 0;
        await flood(rig.slack, servers[0], '--dry-run go', { amount });
        await allDelivered(deployment, total);
      };
      await pass(300, 300);
      rates.push(RUNS / ((await timed(() => pass(RUNS, 300 + RUNS))) / 1000));
      await Promise.all(servers.map((server) => server.close()));
    }
    results.push({
      name: `Runs a second, two workers to one, queue on ${queue}`,
      value: rates[1] / rates[0],
      detail: `${Math.round(rates[0])}/s with one, ${Math.round(rates[1])}/s with two`,
    });
  }
  return results;
}
