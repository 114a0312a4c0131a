import type { Db } from '../../db/connect.ts';
import { getIdentity, type IdentityRef } from '../identities/find.ts';
import { nameKey } from '../names.ts';
import { takeToken } from '../rate-limit.ts';
import { Refusal } from '../refusal.ts';
import { findConversation } from '../runs/conversations.ts';
import type { Bot } from './bots.ts';

/** All bots together, since two of them can take turns. */
export const BOT_RUNS_PER_THREAD = 5;
/** Against a loop that begins a new thread each time. */
const BOT_RATE = { perMinute: 1, burst: 30 };

/** Counts one request of the bot's. A bot that is refused here must get no reply, which it might answer. */
export async function paceBot(db: Db, bot: Bot): Promise<void> {
  if ((await takeToken(db, `bot:${bot.teamUid}:${bot.id}`, BOT_RATE)) === 0) return;
  throw new Refusal('too_many', `A bot may ask for ${BOT_RATE.burst} runs at once, and then for one a minute.`);
}

async function countBotRuns(db: Db, teamUid: string, place: string): Promise<number> {
  const conversationId = await findConversation(db, teamUid, place);
  if (!conversationId) return 0;
  const { count } = await db
    .selectFrom('runs')
    .select((eb) => eb.fn.countAll<number>().as('count'))
    .where((eb) => eb.and({ teamUid, conversationId }))
    .where('callerKey', 'like', 'automation:%')
    .executeTakeFirstOrThrow();
  return count;
}

/**
 * The identity that an allowed bot's run acts as. Bots pass on what strangers write, such as an alert or a commit
 * message, so the admin's choice stands, and the bot's text can only repeat it.
 */
export async function admitBotRun(
  db: Db,
  bot: Bot & { identityUid: string },
  { place, named }: { place: string; named: string | undefined },
): Promise<IdentityRef> {
  if ((await countBotRuns(db, bot.teamUid, place)) >= BOT_RUNS_PER_THREAD) {
    throw new Refusal(
      'too_many',
      `Bots have started ${BOT_RUNS_PER_THREAD} runs in this thread, which is the limit against loops. A person can still follow up.`,
    );
  }
  const { uid, name } = await getIdentity(db, bot.teamUid, { uid: bot.identityUid });
  if (named === undefined || nameKey(named) === nameKey(name)) return { uid };
  throw new Refusal(
    'forbidden',
    `\`${bot.name}\` runs as \`${name}\` and nothing else. Leave \`--as\` out, or have an admin change that with \`/oz bot\`.`,
  );
}
