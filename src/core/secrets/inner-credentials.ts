import { unescape as decodePercents } from 'node:querystring';

const CREDENTIAL_NAME = /key|token|secret|pass|pwd|credential|auth|cookie|signature|^sig$/i;
/** Names that only speak of a credential, such as `token_uri` and `auth_type`. */
const ABOUT_A_CREDENTIAL = /(uri|url|type|name|method|mode|endpoint|file|path|scheme|tokens)$/i;
const DEEPEST = 8;
const MOST_PARTS = 200;

const URL_USER = /\b([a-z][\w+.-]{0,30}):\/\/([^\s:/@]{0,1000})(?::([^\s/]{1,1000}))?@/gi;
/** As in a query, a connection string, an INI file, YAML or a header. */
const SETTING =
  /(?<![\w.-])([\w.-]{1,100})["']?[ \t]{0,9}[=:][ \t]{0,9}(?:"([^"\n]{1,4000})"|'([^'\n]{1,4000})'|((?:(?:bearer|basic|token) )?[^\s;&,"']{1,4000}))/gi;
const SCHEME = /^(?:bearer|basic|token) +(\S+)$/i;
const BASE64 = /^[\w+/-]{12,}={0,2}$/;

const namesCredential = (name: string): boolean => CREDENTIAL_NAME.test(name) && !ABOUT_A_CREDENTIAL.test(name);
const isSwitch = (text: string): boolean => /^(true|false|null|none|enabled?|disabled?|required?|\d{1,5})$/i.test(text);
/** Long, unbroken and mixed, as no word, address or name is. */
const looksRandom = (text: string): boolean =>
  /^[\w+/=-]{16,}$/.test(text) && /(?=[a-z\d]*\d)(?=[a-z\d]*[a-z])[a-z\d]{12}/i.test(text);

function parseJson(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

function* inJson(value: unknown, name: string, depth: number): Generator<string> {
  if (depth > DEEPEST) return;
  if (typeof value === 'string') {
    if ((namesCredential(name) && !isSwitch(value)) || looksRandom(value)) yield value;
    yield* inText(value, depth + 1);
  } else if (typeof value === 'number') {
    if (namesCredential(name) && !isSwitch(String(value))) yield String(value);
  } else if (value && typeof value === 'object') {
    for (const [key, inner] of Object.entries(value))
      yield* inJson(inner, Array.isArray(value) ? name : key, depth + 1);
  }
}

function* inText(text: string, depth: number): Generator<string> {
  if (depth > DEEPEST) return;
  const json = parseJson(text);
  if (json !== undefined) return yield* inJson(json, '', depth);
  for (const [, scheme, user = '', password] of text.matchAll(URL_USER)) {
    // A password that repeats the address's own words would be given away by blanking them out.
    if (password && password !== user && password !== scheme) yield* [password, decodePercents(password)];
    if (looksRandom(user)) yield user;
  }
  for (const part of text.split(/[?#]/)) {
    for (const [, name = '', double, single, bare] of part.matchAll(SETTING)) {
      const value = double ?? single ?? bare ?? '';
      if (namesCredential(name) && !isSwitch(value) && !value.startsWith('//'))
        yield* [value, decodePercents(value), ...inText(value, depth + 1)];
    }
  }
  const [, token] = SCHEME.exec(text.trim()) ?? [];
  if (token) yield* [token, ...inText(token, depth + 1)];
  const [, password] = /^[\w.@-]{1,200}:(?!\/\/)(\S{8,})$/.exec(text.trim()) ?? [];
  if (password) yield password;
  const unpacked = BASE64.test(text.replace(/\s/g, '')) ? Buffer.from(text, 'base64').toString() : '';
  if (/^[\s -~]+$/.test(unpacked)) yield* inText(unpacked, depth + 1);
}

/** The credentials inside a value, which a tool may print alone: a URL's password, a JSON key's leaves, a setting. */
export function innerCredentials(value: string): string[] {
  const found = new Set<string>();
  for (const part of inText(value, 0)) if (part !== value && found.add(part).size >= MOST_PARTS) break;
  return [...found];
}

/** Variables and headers also hold plain settings, whose values (`true`, a region) must not be blanked out. */
export function credentialsIn(settings: Record<string, string>): string[] {
  return Object.entries(settings).flatMap(([name, value]) =>
    /KEY|TOKEN|SECRET|PASS|CREDENTIAL|AUTH/i.test(name) ? [value] : innerCredentials(value),
  );
}
