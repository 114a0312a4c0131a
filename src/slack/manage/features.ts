import type { Feature } from '../feature.ts';
import type { Slack } from '../slack.ts';

export function manageFeatures(_slack: Slack): Feature[] {
  return [];
}
