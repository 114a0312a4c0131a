import type { Command } from '../../commands/command.ts';
import { toRunRequest } from '../../commands/to-request.ts';
import { Refusal } from '../../core/refusal.ts';
import { stopConversation } from '../../core/runs/cancel.ts';
import { findConversation, listConversationRuns } from '../../core/runs/conversations.ts';
import { isCreator } from '../../core/runs/visibility.ts';
import { type Message, notice } from '../blocks.ts';
import type { CommandTable } from '../feature.ts';
import { memberOf } from '../members.ts';
import { answering, type Origin, replyPrivately } from '../reply.ts';
import { locate, type Place, threadPlace } from '../runs/address.ts';
import { startRunAt } from '../runs/start.ts';
import type { Slack } from '../slack.ts';
import { handleCommand, runCallerOf } from '../slash-command.ts';
import { type Heard, threadOfMessage } from './heard.ts';
import { readCommand } from './message.ts';
import { withNames } from './names.ts';
import { offerToOpen } from './open-button.ts';

const SECRET_IN_CHAT =
  'Secret values go in the form: use `/oz secret create`. I have stored this one nowhere, but Slack has: delete your message, and replace the value if others could see it. To send it as a task, put `--` in front.';

/** `stop` is the word for `cancel` in a conversation. After `--` it is a task. */
function readSpoken(text: string, botUserId: string): Command {
  const command = readCommand(text, botUserId);
  const stops = command.kind === 'run' && /^(stop|cancel)[.!]*$/i.test(command.prompt) && !/--|[—–]/.test(text);
  return stops ? { kind: 'cancel' } : command;
}

async function stop(slack: Slack, user: string, conversationId: string | undefined): Promise<Message> {
  const member = await memberOf(slack, user);
  const { length } = conversationId ? await stopConversation(slack.core, member, conversationId) : [];
  if (length === 0) throw new Refusal('not_found', 'No run is going in this thread, so there is nothing to stop.');
  return notice(length === 1 ? 'Stopped.' : `Stopped ${length} runs.`);
}

async function ownLastRun(slack: Slack, user: string, conversationId: string | undefined): Promise<string> {
  const member = await memberOf(slack, user);
  const runs = conversationId ? await listConversationRuns(slack.core.db, slack.teamUid, conversationId) : [];
  const own = runs.findLast((run) => isCreator(member, run));
  if (own) return own.id;
  throw new Refusal('not_found', "You have no run in this thread. Add a run's id, which is on its status message.");
}

export async function hearPerson(
  slack: Slack,
  table: CommandTable,
  user: string,
  heard: Heard,
  requestKey: string,
): Promise<void> {
  const { message, channel } = heard;
  const thread = { ...threadOfMessage(heard), user };
  // Slack hides a private reply in a thread that has no other replies yet.
  const origin: Origin = { user, channel, threadTs: message.thread_ts };
  if (heard.sensitive) return replyPrivately(slack, origin, notice(SECRET_IN_CHAT));
  const command = readSpoken(message.text, slack.botUserId);

  if (command.kind === 'run') {
    return answering(slack, origin, async () => {
      const caller = await runCallerOf(slack, user, requestKey);
      const place: Place = heard.direct ? { address: thread, private: true } : await locate(slack, thread);
      const request = { ...toRunRequest(command), prompt: await withNames(slack, command.prompt, message.text) };
      await startRunAt(slack, { caller, requestKey, origin: thread, place, message }, request);
      return place.address.detour === 'shared'
        ? notice('This channel is shared with another organisation, so the answer comes by DM.')
        : undefined;
    });
  }
  if (message.thread_ts && ['cancel', 'status', 'retry'].includes(command.kind) && !('run' in command)) {
    const conversationId = await findConversation(slack.core.db, slack.teamUid, threadPlace(channel, thread.threadTs));
    return answering(slack, origin, async () => {
      if (command.kind !== 'status' && command.kind !== 'retry') return stop(slack, user, conversationId);
      const run = await ownLastRun(slack, user, conversationId);
      await handleCommand(slack, table, { origin, requestKey }, { kind: command.kind, run });
      return undefined;
    });
  }
  if (command.kind in table.modalCommands)
    return answering(slack, origin, () => offerToOpen(slack, command, command.kind === 'form' ? thread : origin));
  return handleCommand(slack, table, { origin, requestKey }, command);
}
