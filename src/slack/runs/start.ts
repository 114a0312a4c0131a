import { createRun, type RunRequest } from '../../core/runs/create.ts';
import type { Run } from '../../core/runs/run.ts';
import type { Ask } from '../feature.ts';
import type { Slack } from '../slack.ts';
import { locate, SLACK_DELIVERY } from './address.ts';

/** Starts a run that is shown where it was asked for. */
export async function startRun(
  slack: Slack,
  { member, origin, requestKey }: Ask,
  request: Omit<RunRequest, 'source'>,
): Promise<Run> {
  const place = await locate(slack, origin);
  return createRun(slack.core, member, {
    ...request,
    source: 'SLACK',
    requestKey,
    private: place.private,
    destinations: [{ kind: SLACK_DELIVERY, address: place.address }],
  });
}
