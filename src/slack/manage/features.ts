import type { Feature } from '../feature.ts';
import type { Slack } from '../slack.ts';
import { pickers } from './kit/pickers.ts';

export function manageFeatures(slack: Slack): Feature[] {
  return [pickers(slack)];
}
