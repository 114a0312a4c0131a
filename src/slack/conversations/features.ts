import type { CommandTable, Feature } from '../feature.ts';
import type { Slack } from '../slack.ts';

export function conversationFeatures(_slack: Slack, _table: CommandTable): Feature[] {
  return [];
}
