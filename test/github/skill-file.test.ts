import { expect, test } from 'vitest';
import { readSkillFile } from '../../src/github/skill-file.ts';

const TEXT = '---\nname: café\ndescription: Brews – slowly.\n---\nGrind.\n';
const utf16 = Buffer.from(`\ufeff${TEXT}`, 'utf16le');

test.each([
  ['plain', Buffer.from(TEXT)],
  ['with a byte-order mark and CRLF', Buffer.from(`\ufeff${TEXT.replaceAll('\n', '\r\n')}`)],
  ['in UTF-16', utf16],
  ['in big-endian UTF-16', Buffer.from(utf16).swap16()],
  ['with blank lines and spaces around its marks', Buffer.from(`\n${TEXT.replaceAll('---', '--- ')}`)],
  ['with a folded description', Buffer.from(TEXT.replace('Brews – ', '>\n  Brews –\n  '))],
])('a SKILL.md %s reads the same', (_, bytes) => {
  expect(readSkillFile(bytes, 'folder')).toMatchObject({
    name: 'café',
    description: 'Brews – slowly.',
    body: 'Grind.\n',
  });
});

test.each([
  ['---\ndescription: Use when: asked\n---\n', 'folder', 'Use when: asked'],
  ['---\nname: [a, b]\n---\n# Title\n\nFirst line.\n', 'folder', 'First line.'],
  ['---\n---\nBare.', 'folder', 'Bare.'],
  ['', 'folder', ''],
])('%j is named %s and described as %j', (text, name, description) => {
  expect(readSkillFile(Buffer.from(text), 'folder')).toMatchObject({ name, description });
});

test('a SKILL.md in a legacy encoding is not guessed at: the line is named', () => {
  expect(readSkillFile(Buffer.from(TEXT, 'latin1'), 'folder')).toMatchObject({ name: 'caf\ufffd', garbledLine: 2 });
  expect(readSkillFile(utf16, 'folder').garbledLine).toBeUndefined();
});
