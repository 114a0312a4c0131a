/** Part of a list. `next` is the cursor of the following part, if there is one. */
export interface Page<T, Cursor = number> {
  items: T[];
  next?: Cursor;
}

/** `rows` come from a query for one more than `limit`. */
export function toPage<T, Cursor>(rows: T[], limit: number, cursorOf: (last: T) => Cursor): Page<T, Cursor> {
  const items = rows.slice(0, limit);
  const last = items.at(-1);
  return rows.length > limit && last ? { items, next: cursorOf(last) } : { items };
}
