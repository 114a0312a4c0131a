import type { Feature } from '../feature.ts';
import type { Slack } from '../slack.ts';

export function routeFeatures(_slack: Slack): Feature[] {
  return [];
}
