import { createHash } from 'node:crypto';
import { z } from 'zod';
import type { Deliverer, Delivery } from '../../core/deliveries/deliver.ts';
import { takeToken } from '../../core/rate-limit.ts';
import { PermanentFailure } from '../../core/retry-policy.ts';
import { extendConversation, settleConversation } from '../../core/runs/conversations.ts';
import { readRunText } from '../../core/runs/files.ts';
import { hasEnded, type Run, WORKING_STATES } from '../../core/runs/run.ts';
import { splitAnswer } from '../answer.ts';
import { type Message, notice } from '../blocks.ts';
import { slackError, tolerate } from '../client.ts';
import { slackIdOf } from '../members.ts';
import { type AttemptLog, attachOnce, postOnce, type Spot } from '../post-once.ts';
import { CANNOT_POST, openDm } from '../reply.ts';
import type { Slack } from '../slack.ts';
import { type Address, addressSchema, threadPlace } from './address.ts';
import { statusView } from './status-view.ts';

/** Of Slack's 50 updates a minute, the rest is left for runs that have ended. */
const PROGRESS_RATE = { perMinute: 30, burst: 10 };
const UPDATE_GAP_MS = 2000;
/** How often the time taken is brought up to date while nothing else changes. */
const TICK_MS = 30_000;

const progressSchema = z.object({
  /** The channel refused us, so the run is shown by DM. */
  closed: z.boolean().optional(),
  status: z.object({ channel: z.string(), ts: z.string(), shown: z.string(), at: z.number() }).optional(),
  /** How many parts of the answer have been sent. */
  sent: z.number().default(0),
  attempt: z.object({ key: z.string(), at: z.number() }).optional(),
});
type Progress = z.infer<typeof progressSchema>;

interface Ledger extends AttemptLog {
  progress: Progress;
  save(changes: Partial<Progress>): Promise<void>;
}

function openLedger(delivery: Delivery): Ledger {
  const progress = progressSchema.parse(delivery.progress);
  const save = (changes: Partial<Progress>): Promise<void> => delivery.save(Object.assign(progress, changes));
  return {
    progress,
    save,
    get open() {
      return progress.attempt;
    },
    write: (attempt) => save({ attempt }),
  };
}

const fingerprint = (message: Message): string => createHash('sha1').update(JSON.stringify(message)).digest('base64');

/** An edit notifies nobody, so a run that fails says so in the thread too. */
function closingWords(run: Run, answered: boolean): Message[] {
  if (run.state === 'FAILED' || run.state === 'ERROR')
    return [notice(`The run did not finish. ${run.statusMessage ?? ''}`)];
  return run.state === 'SUCCEEDED' && !answered ? [notice('The agent finished without a reply.')] : [];
}

async function sendAnswer(slack: Slack, run: Run, thread: Required<Spot>, ledger: Ledger): Promise<void> {
  const content = (await readRunText(slack.core.db, run.id, 'answer')) ?? '';
  const { messages, attach } = splitAnswer(content);
  const post = (message: Message) => (part: number) => postOnce(slack, thread, ledger, `${run.id}:${part}`, message);
  const file = { filename: `${run.id}.md`, content, comment: 'The answer is long, so here is all of it as a file.' };
  const parts = [
    ...messages.map(post),
    ...(attach ? [() => attachOnce(slack, thread, ledger, file)] : []),
    ...closingWords(run, content !== '').map(post),
  ];
  for (const [part, send] of parts.entries()) {
    if (part < ledger.progress.sent) continue;
    await send(part);
    await ledger.save({ sent: part + 1, attempt: undefined });
  }
}

async function show(slack: Slack, run: Run, address: Address, ledger: Ledger): ReturnType<Deliverer> {
  const creatorSlackId = run.creatorType === 'user' ? await slackIdOf(slack, run.creatorUid) : undefined;
  const view = statusView(run, {
    publicUrl: slack.config.publicUrl,
    creatorSlackId,
    detour: address.detour,
    now: new Date(),
  });
  const shown = fingerprint(view);

  let { status } = ledger.progress;
  if (!status) {
    const channel = address.channel ?? (await openDm(slack, address.user ?? ''));
    // What a retry finds was posted with an older state.
    const retried = ledger.open !== undefined;
    const ts = await postOnce(slack, { channel, threadTs: address.threadTs }, ledger, `${run.id}:status`, view);
    const place = threadPlace(channel, address.threadTs ?? ts);
    await settleConversation(slack.core.db, run, place);
    if (!address.channel) await extendConversation(slack.core.db, run, place);
    status = { channel, ts, shown: retried ? '' : shown, at: Date.now() };
    await ledger.save({ status, attempt: undefined });
  }

  const { channel, ts } = status;
  const ended = hasEnded(run.state);
  // The answer goes first: updates are the scarcer call, and must not hold it up.
  if (ended) await sendAnswer(slack, run, { channel, threadTs: address.threadTs ?? ts }, ledger);
  if (status.shown !== shown) {
    if (!ended) {
      const gapMs = status.at + UPDATE_GAP_MS - Date.now();
      if (gapMs > 0) return { againInMs: gapMs };
      const waitMs = await takeToken(slack.core.db, `slack-progress:${slack.teamUid}`, PROGRESS_RATE);
      if (waitMs > 0) return { againInMs: waitMs + Math.random() * 10_000 };
    }
    await slack
      .paced('chat.update', () => slack.client.chat.update({ channel, ts, ...view }))
      .catch(tolerate('message_not_found', 'edit_window_closed', ...CANNOT_POST));
    await ledger.save({ status: { channel, ts, shown, at: Date.now() } });
  }
  return WORKING_STATES.includes(run.state) ? { againInMs: TICK_MS } : undefined;
}

/** Keeps one status message up to date, and puts the answer in its thread. */
export function deliverRun(slack: Slack): Deliverer {
  return async (delivery) => {
    const address = addressSchema.parse(delivery.address);
    const byDm: Address = { user: address.user, detour: 'closed' };
    const ledger = openLedger(delivery);
    try {
      return await show(slack, delivery.run, ledger.progress.closed ? byDm : address, ledger);
    } catch (error) {
      const code = slackError(error) ?? '';
      if (!CANNOT_POST.includes(code)) throw error;
      if (!address.user || !address.channel || ledger.progress.closed)
        throw new PermanentFailure(`Slack answered ${code}.`);
      await ledger.save({ closed: true, status: undefined, sent: 0, attempt: undefined });
      return show(slack, delivery.run, byDm, ledger);
    }
  };
}

/** The thread that a run was shown in, as the address for another. */
export function threadOf(delivery: Pick<Delivery, 'address' | 'progress'>): Address | undefined {
  const { status, closed } = progressSchema.parse(delivery.progress);
  return (
    status && {
      channel: status.channel,
      threadTs: (!closed && addressSchema.parse(delivery.address).threadTs) || status.ts,
    }
  );
}
