import { nameKey } from '../../core/names.ts';
import { listOf } from '../../util/text.ts';
import { ClientError } from '../run-program.ts';

/** The item that has `typed` as its id or its name. `what` is the plural of what they are. */
export async function pick<Item>(
  what: string,
  typed: string,
  items: Item[],
  label: (item: Item) => { id: string; name: string },
): Promise<Item> {
  const byId = items.filter((item) => label(item).id === typed);
  const found = byId.length > 0 ? byId : items.filter((item) => nameKey(label(item).name) === nameKey(typed));
  if (found.length > 1) {
    const ids = listOf(found.map((item) => label(item).id));
    throw new ClientError(`Several ${what} are named \`${typed}\`. Give the id of one: ${ids}.`);
  }
  if (found[0]) return found[0];
  const names = items.map((item) => label(item).name);
  const hint = (await import('../../util/suggest.ts')).didYouMean(typed, names);
  throw new ClientError(`None of the ${what} is named \`${typed}\`.${hint} There are: ${listOf(names) || 'none'}.`);
}
