type Encoding = (text: string) => string;

/** As it looks `offset` bytes into what is encoded, without the digits at its ends, which its neighbours change. */
export function insideBase64(text: string, offset: number): string {
  const bytes = Buffer.concat([Buffer.alloc(offset), Buffer.from(text)]);
  return bytes.toString('base64').slice(Math.ceil((offset * 4) / 3), Math.floor((bytes.length * 4) / 3));
}

const IN_BASE64: Encoding[] = [
  (text) => Buffer.from(text).toString('base64'),
  ...[0, 1, 2].map((offset) => (text: string) => insideBase64(text, offset)),
];
const HTML: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

const codeOf = (char: string): string => char.charCodeAt(0).toString(16);
const asEscape = (char: string): string => `\\u${codeOf(char).padStart(4, '0')}`;
const lowerCodes: Encoding = (text) => text.replace(/%[\dA-F]{2}/g, (code) => code.toLowerCase());
const inJson: Encoding = (text) => JSON.stringify(text).slice(1, -1);
const inStrictUrl: Encoding = (text) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (char) => `%${codeOf(char).toUpperCase()}`);

/** The ways in which programs and servers write back a text that they were given. Each wants it well-formed. */
export const ENCODINGS: readonly Encoding[] = [
  (text) => text,
  // A header's bytes, taken for Latin-1.
  (text) => Buffer.from(text).toString('latin1'),
  ...IN_BASE64,
  ...IN_BASE64.map((encode) => (text: string) => encode(text).replaceAll('+', '-').replaceAll('/', '_')),
  encodeURIComponent,
  (text) => lowerCodes(encodeURIComponent(text)),
  inStrictUrl,
  (text) => inStrictUrl(text).replaceAll('%2F', '/'),
  (text) => inStrictUrl(text).replaceAll('%20', '+'),
  (text) => lowerCodes(inStrictUrl(text)),
  encodeURI,
  (text) => new URLSearchParams({ v: text }).toString().slice(2),
  inJson,
  (text) => inJson(text).replaceAll('/', '\\/'),
  (text) => inJson(text).replace(/[^ -~]/g, asEscape),
  (text) => inJson(text).replace(/[<>&]/g, asEscape),
  (text) => inJson(inJson(text)),
  (text) => text.replace(/[&<>"']/g, (char) => HTML[char] ?? char),
];
