import { readFileSync } from 'node:fs';

/** How many rows a backup holds of each table. */
export function rowsByTable(path) {
  const counts = {};
  let table;
  for (const entry of readFileSync(path, 'utf8').trimEnd().split('\n').map(JSON.parse)) {
    if (Array.isArray(entry)) counts[table]++;
    if (!entry.table) continue;
    table = entry.table;
    counts[table] = 0;
  }
  return counts;
}
