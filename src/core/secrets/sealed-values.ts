import type { Db } from '../../db/connect.ts';
import { now } from '../../db/sql.ts';
import { SetupError } from '../../util/errors.ts';
import { sealedValueRow, type Vault } from './vault.ts';

export async function readSealed(db: Db, vault: Vault, name: string): Promise<string | undefined> {
  const row = await db.selectFrom('sealedValues').select('sealed').where('name', '=', name).executeTakeFirst();
  return row && vault.open(row.sealed, sealedValueRow(name));
}

/** Stores one of the deployment's own credentials. A rotation of the master key covers everything stored here. */
export async function writeSealed(db: Db, vault: Vault, name: string, value: string): Promise<void> {
  const sealed = vault.seal(value, sealedValueRow(name));
  await db
    .insertInto('sealedValues')
    .values({ name, sealed })
    .onConflict((conflict) => conflict.column('name').doUpdateSet({ sealed, updatedAt: now }))
    .execute();
}

const CHECK = 'master-key-check';

/** Stops a process with the wrong key at its start, before it seals anything that the others can't open. */
export async function checkMasterKey(db: Db, vault: Vault): Promise<void> {
  await db
    .insertInto('sealedValues')
    .values({ name: CHECK, sealed: vault.seal('', sealedValueRow(CHECK)) })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  const { sealed } = await db
    .selectFrom('sealedValues')
    .select('sealed')
    .where('name', '=', CHECK)
    .executeTakeFirstOrThrow();
  try {
    vault.open(sealed, sealedValueRow(CHECK));
  } catch {
    throw new SetupError(
      "OZ_MASTER_KEY is not the key that this database's secrets are encrypted under. Set the original key, or list it in OZ_MASTER_KEY_PREVIOUS.",
    );
  }
}
