/** Postgres refuses NUL and half surrogate pairs, both of which programs print. */
export function storable(text: string): string {
  return text.replaceAll('\0', '\ufffd').toWellFormed();
}

/** At most `limit` UTF-16 units, never cut inside a surrogate pair. */
export function cut(text: string, limit: number): string {
  if (text.length <= limit) return text;
  const last = text.charCodeAt(limit - 1);
  return text.slice(0, last >= 0xd800 && last <= 0xdbff ? limit - 1 : limit);
}

/** Like `cut`, and ends in an ellipsis where something was left out. */
export function shorten(text: string, limit: number): string {
  return text.length <= limit ? text : `${cut(text, limit - 1)}…`;
}

export function oneLine(text: string, limit: number): string {
  return shorten(
    cut(text.trimStart(), limit * 8)
      .replace(/\s+/g, ' ')
      .trim(),
    limit,
  );
}

export function listOf(names: readonly string[], most = 20): string {
  const shown = names.slice(0, most).join(', ');
  return names.length > most ? `${shown} and ${names.length - most} more` : shown;
}

export function formatCount(count: number): string {
  return count.toLocaleString('en-US');
}

export function counted(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** To the cent, and finer for an amount that would otherwise read as nothing. */
export function formatDollars(amount: number): string {
  const maximumFractionDigits = amount > 0 && amount < 0.01 ? 6 : 2;
  return amount.toLocaleString('en-US', { style: 'currency', currency: 'USD', maximumFractionDigits });
}

/** For a limit, which is a round number of them. */
export function mebibytes(bytes: number): string {
  return `${bytes / 2 ** 20} MiB`;
}
