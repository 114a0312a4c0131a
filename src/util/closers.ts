import type { Logger } from './log.ts';

interface Closable {
  close(): Promise<void>;
}

export interface Closers {
  add<T extends Closable>(part: T): T;
  /** Closes the last part first. One that fails doesn't keep the others open. */
  closeAll(): Promise<void>;
}

export function createClosers(log: Logger): Closers {
  const parts: Closable[] = [];
  return {
    add(part) {
      parts.push(part);
      return part;
    },
    async closeAll() {
      for (const part of parts.splice(0).reverse())
        await part.close().catch((err: unknown) => log.warn({ err }, 'could not shut a part down'));
    },
  };
}
