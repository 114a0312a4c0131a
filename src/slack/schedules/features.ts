import type { Feature } from '../feature.ts';
import type { Slack } from '../slack.ts';

export function scheduleFeatures(_slack: Slack): Feature[] {
  return [];
}
