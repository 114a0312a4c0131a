import { expect, test } from 'vitest';
import { authenticateKey } from '../../src/core/keys/authenticate.ts';
import { createKey, listKeys, revokeKey } from '../../src/core/keys/keys.ts';
import { addMember, removeMember } from '../../src/core/teams/members.ts';
import { seedTeam } from '../support/store.ts';
import { refused, teamPerTest } from '../support/team.ts';

const t = teamPerTest();
const make = (more = {}) => createKey(t.core, t.ada, { name: 'ci', kind: 'team', ...more });

test('a key is listed by its suffix and last use, and works until it is revoked', async () => {
  const { key, uid } = await make();
  expect(await listKeys(t.db, t.ben)).toMatchObject([{ suffix: key.slice(-4), lastUsedAt: null }]);
  await authenticateKey(t.db, key);
  expect(await listKeys(t.db, t.ben)).toMatchObject([{ lastUsedAt: expect.any(Date) }]);
  await refused(revokeKey(t.core, t.ben, uid), 'forbidden');
  await revokeKey(t.core, t.ada, uid);
  await refused(authenticateKey(t.db, key), 'unauthenticated');
  expect(await t.audited()).toEqual(['key.create ci', 'key.revoke ci']);
});

test('a key stops at its expiry, which lies ahead when it is made', async () => {
  await refused(make({ expiresAt: new Date(0) }), 'invalid', /future/);
  const { key, uid } = await make({ expiresAt: new Date(Date.now() + 3_600_000) });
  await authenticateKey(t.db, key);
  await t.db
    .updateTable('apiKeys')
    .set({ expiresAt: new Date(0) })
    .where('uid', '=', uid)
    .execute();
  await refused(authenticateKey(t.db, key), 'unauthenticated', /expired/);
});

test('a personal key shows to its owner and to admins', async () => {
  const { uid } = await make({ kind: 'personal' });
  expect(await listKeys(t.db, t.ben)).toEqual([]);
  await refused(revokeKey(t.core, t.ben, uid), 'not_found');
  await revokeKey(t.core, t.admin, uid);
});

test('a personal key is refused while its user is on several teams, or not on its own', async () => {
  const { key } = await make({ kind: 'personal' });
  await addMember(t.core, (await seedTeam(t.core)).operator, t.ada.email);
  await refused(authenticateKey(t.db, key), 'invalid', /several teams/);
  await removeMember(t.core, t.operator, t.ada.email);
  await refused(authenticateKey(t.db, key), 'invalid', /no team/);
});
