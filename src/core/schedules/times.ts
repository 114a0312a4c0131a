import { CronExpressionParser } from 'cron-parser';
import { messageOf } from '../../util/errors.ts';
import { oneLine } from '../../util/text.ts';
import { Refusal } from '../refusal.ts';

export interface Timing {
  cron: string;
  timeZone: string;
}

const SHORTHAND = /^@(yearly|annually|monthly|weekly|daily|hourly|weekdays|weekends)$/;
const MOST_CHARACTERS = 400;
const FORM = 'Give five fields (minute, hour, day of month, month, day of week), such as `0 9 * * 1-5`.';

/** Fewer than `count` if the expression has no more. */
export function nextTimes({ cron, timeZone }: Timing, count: number, after = new Date()): Date[] {
  return CronExpressionParser.parse(cron, { tz: timeZone, currentDate: after })
    .take(count)
    .map((time) => time.toDate());
}

export function nextTime({ cron, timeZone }: Timing, after = new Date()): Date {
  return CronExpressionParser.parse(cron, { tz: timeZone, currentDate: after }).next().toDate();
}

function checkTimeZone(typed: string): string {
  const name = typed.trim();
  try {
    const known = new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone;
    // Intl answers with an old alias for some zones, such as Asia/Calcutta, so it only corrects the case.
    if (!/^[+-]/.test(known)) return known.toLowerCase() === name.toLowerCase() ? known : name;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  throw new Refusal(
    'invalid',
    `\`${oneLine(name, 60)}\` is not a time zone. Give a name such as Europe/Berlin, America/New_York or UTC.`,
    'timeZone',
  );
}

/** The timing as it is stored, or a refusal. */
export function checkTiming(typed: Timing): Timing {
  const timeZone = checkTimeZone(typed.timeZone);
  const cron = typed.cron.trim().replace(/\s+/g, ' ');
  const refuse = (why: string): Refusal => new Refusal('invalid', `\`${oneLine(cron, 60)}\` ${why} ${FORM}`, 'cron');
  if (!cron) throw new Refusal('invalid', `Say when it runs. ${FORM}`, 'cron');
  // The parser would pad a short expression, read a sixth field as seconds, and draw `H` afresh each time.
  const plain = cron.length <= MOST_CHARACTERS && cron.split(' ').length === 5 && !/\bH\b/i.test(cron);
  if (!plain && !SHORTHAND.test(cron)) throw refuse('is not a cron expression.');
  let times: Date[];
  try {
    times = nextTimes({ cron, timeZone }, 1);
  } catch (error) {
    throw refuse(`is not a cron expression: ${oneLine(messageOf(error), 120)}.`);
  }
  if (times.length === 0) throw refuse('names a day that never comes.');
  return { cron, timeZone };
}
