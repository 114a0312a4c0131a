import type { Part } from '../part.ts';

export async function startLinearPart(): Promise<Part> {
  return { settings: {}, close: async () => {} };
}
