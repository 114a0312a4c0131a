import { describe, expect, test } from 'vitest';
import { createIdentity, updateIdentity } from '../../src/core/identities/save.ts';
import { listSecrets } from '../../src/core/secrets/find.ts';
import { deleteSecret } from '../../src/core/secrets/manage.ts';
import { refused, teamPerTest } from '../support/team.ts';

const t = teamPerTest();
const remove = (actor, name, scope = 'team') => deleteSecret(t.core, actor, { name, scope });
const holder = (more = {}) => createIdentity(t.core, t.admin, { name: 'deploy', secrets: ['TOKEN'], ...more });

test('a name that steers a process, or is no variable, is refused', async () => {
  for (const name of ['PATH', 'path', 'LD_PRELOAD', 'NODE_OPTIONS', 'OZ_API_KEY', '__proto__', '1A', 'A-B', ''])
    await refused(t.secret(t.ada, name), 'invalid', /./, 'name');
});

test('a value is text of at most 64 KiB', async () => {
  await t.secret(t.ada, 'BIG', { value: 'x'.repeat(65_536) });
  for (const value of [' ', 'a\0b', '\ud800', 'é'.repeat(32_769)])
    await refused(t.secret(t.ada, 'BAD', { value }), 'invalid', /./, 'value');
});

test('a personal secret is hidden from everyone else, admins included', async () => {
  await t.secret(t.ada, 'MINE', { scope: 'personal' });
  expect(await listSecrets(t.db, t.admin)).toEqual([]);
  await refused(remove(t.admin, 'MINE', 'personal'), 'not_found');
  await remove(t.ada, 'MINE', 'personal');
});

describe('a team secret', () => {
  test('is changed by its creator or an admin, and marked by an admin', async () => {
    await t.secret(t.ada, 'TOKEN');
    await refused(t.secret(t.ben, 'TOKEN'), 'forbidden', /creator/);
    await refused(remove(t.ben, 'TOKEN'), 'forbidden', /creator/);
    await refused(t.secret(t.ada, 'TOKEN', { shared: true }), 'forbidden', /admin/);
    await t.secret(t.ada, 'TOKEN');
    await t.secret(t.admin, 'TOKEN', { value: undefined, restricted: true });
    await refused(t.secret(t.ada, 'TOKEN'), 'forbidden', /restricted/);
    await remove(t.admin, 'TOKEN');
    expect(await t.audited()).toEqual(['create', 'rotate', 'update', 'delete'].map((verb) => `secret.${verb} TOKEN`));
  });

  test("can't be deleted while it is attached, even at that very moment", async () => {
    await t.secret(t.ada, 'TOKEN');
    expect(await t.race(t.teamRow, holder, () => remove(t.ada, 'TOKEN'))).toEqual(['done', 'conflict']);
    await refused(remove(t.ada, 'TOKEN'), 'conflict', /attached to deploy/);
  });

  test('that is restricted is held by guarded identities only, whichever change comes last', async () => {
    await t.secret(t.admin, 'TOKEN', { restricted: true });
    await refused(holder(), 'forbidden', /guarded/, 'secrets');
    const { uid } = await holder({ runnerUids: [t.ada.userUid] });
    const unguard = () => updateIdentity(t.core, t.admin, uid, { runnerUids: [] });
    await refused(unguard(), 'forbidden', /TOKEN/);
    await t.secret(t.admin, 'TOKEN', { restricted: false });
    expect(await t.race(t.teamRow, unguard, () => t.secret(t.admin, 'TOKEN', { restricted: true }))).toEqual([
      'done',
      'conflict',
    ]);
  });
});
