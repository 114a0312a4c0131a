import { setImmediate } from 'node:timers/promises';
import { ENCODINGS, insideBase64 } from './encodings.ts';
import { innerCredentials } from './inner-credentials.ts';

const REDACTED = '[redacted]';

/** Anything shorter would blank out ordinary text, and give the value away by that. */
const SHORTEST = 4;
/** A part of a value, such as one line of a key, counts from this length. */
const SHORTEST_PART = 16;

/** base64(1) and OpenSSL break their lines. A value of many lines is looked for whole. */
function inWrappedBase64(value: string): string[] {
  const digits = insideBase64(value, 0);
  return [76, 64].flatMap((width) => {
    if (digits.length > 8192) return digits.replace(new RegExp(`.{${width}}(?=.)`, 'g'), '$&\n');
    return digits.length >= width ? (digits.match(new RegExp(`.{8,${width}}`, 'g')) ?? []) : [];
  });
}

const formsOf = (value: string): string[] => [...ENCODINGS.map((encode) => encode(value)), ...inWrappedBase64(value)];

/** One string to look for, with its Knuth-Morris-Pratt table, which keeps the search linear whatever the value. */
interface Needle {
  text: string;
  fallback?: Uint32Array;
}

function fallbackTable(text: string): Uint32Array {
  const table = new Uint32Array(text.length + 1);
  for (let at = 1, matched = 0; at < text.length; at++) {
    while (matched > 0 && text[at] !== text[matched]) matched = table[matched] ?? 0;
    if (text[at] === text[matched]) matched++;
    table[at + 1] = matched;
  }
  return table;
}

/** Goes on from `matched` characters. Reports where matches end in `chunk`, and gives how much matches at its end. */
function scan(needle: Needle, chunk: string, matchedBefore: number, found: (end: number) => void): number {
  const { text } = needle;
  const head = text.slice(0, SHORTEST);
  let matched = matchedBefore;
  for (let at = 0; at < chunk.length; at++) {
    if (matched === 0) {
      const next = chunk.indexOf(head, at);
      at = next >= 0 ? next : Math.max(at, chunk.length - SHORTEST + 1);
    }
    const code = chunk.charCodeAt(at);
    while (matched > 0 && (matched === text.length || text.charCodeAt(matched) !== code)) {
      needle.fallback ??= fallbackTable(text);
      matched = needle.fallback[matched] ?? 0;
    }
    if (text.charCodeAt(matched) === code) matched++;
    if (matched === text.length) found(at + 1);
  }
  return matched;
}

export interface RedactingStream {
  /** Gives what is safe so far. An ending that may be the start of a value waits for the next chunk. */
  push(chunk: string): string;
  /** For a break in the text: also gives an ending too short to tell anything. A value that goes on is still caught. */
  pause(): string;
  end(): string;
}

function createStream(needles: Needle[]): RedactingStream {
  const states = needles.map(() => 0);
  let spans: { start: number; end: number }[] = [];
  let held = '';
  // Positions count from the start of the stream. `held` begins at `given`.
  let given = 0;
  let markedTo = -1;

  function giveUpTo(limit: number): string {
    const base = given;
    let out = '';
    spans.sort((a, b) => a.start - b.start);
    for (const { start, end } of spans.filter((span) => span.start < limit)) {
      if (start > given) out += held.slice(given - base, start - base);
      if (start >= markedTo) out += REDACTED;
      markedTo = Math.max(markedTo, end);
      given = Math.max(given, end);
    }
    spans = spans.filter((span) => span.start >= limit);
    if (limit > given) {
      out += held.slice(given - base, limit - base);
      given = limit;
    }
    held = held.slice(given - base);
    return out;
  }

  const total = (): number => given + held.length;
  const open = (): number =>
    states.reduce((most, state, index) => (state === needles[index]?.text.length ? most : Math.max(most, state)), 0);

  return {
    push(chunk) {
      const offset = total();
      held += chunk;
      needles.forEach((needle, index) => {
        let last: { start: number; end: number } | undefined;
        states[index] = scan(needle, chunk, states[index] ?? 0, (at) => {
          const span = { start: offset + at - needle.text.length, end: offset + at };
          if (last && span.start < last.end) {
            last.end = span.end;
          } else {
            last = span;
            spans.push(span);
          }
        });
      });
      const limit = total() - open();
      // Half a surrogate pair waits for the other.
      return giveUpTo(/[\ud800-\udbff]/.test(held[limit - given - 1] ?? '') ? limit - 1 : limit);
    },
    pause: () => (open() < SHORTEST ? giveUpTo(total()) : ''),
    end: () => giveUpTo(total()),
  };
}

type Chunks = Iterable<string> | AsyncIterable<string>;

/** Other work goes on between chunks: a worker has leases to renew. */
async function isFound(needles: Needle[], chunks: Chunks): Promise<boolean> {
  const states = needles.map(() => 0);
  let found = false;
  for await (const chunk of chunks) {
    for (const [index, needle] of needles.entries())
      states[index] = scan(needle, chunk, states[index] ?? 0, () => (found = true));
    if (found) return true;
    await setImmediate();
  }
  return false;
}

export interface Redactor {
  redact(text: string): string;
  stream(): RedactingStream;
  /** For text that can't be redacted without breaking it. A value may lie across any number of chunks. */
  findsIn(chunks: Chunks): Promise<boolean>;
}

/** Finds values by what they are, and the credentials inside them: as they are, and in base64, URL, JSON and HTML encoding. */
export function createRedactor(values: Iterable<string>): Redactor {
  const texts = new Set<string>();
  for (const value of [...values].flatMap((whole) => [whole, ...innerCredentials(whole)])) {
    for (const whole of new Set([value, value.trim()])) {
      if (whole.length >= SHORTEST) for (const form of formsOf(whole.toWellFormed())) texts.add(form);
    }
    // Tools number, indent and cut lines.
    for (const line of value.split('\n')) if (line.trim().length >= SHORTEST_PART) texts.add(line.trim());
  }
  const needles = [...texts].filter((text) => text.length >= SHORTEST).map((text): Needle => ({ text }));
  return {
    stream: () => createStream(needles),
    findsIn: (chunks) => isFound(needles, chunks),
    redact(text) {
      const stream = createStream(needles);
      return stream.push(text) + stream.end();
    },
  };
}
