import type { Part } from '../part.ts';

export async function startGitHubPart(_dataDir: string): Promise<Part> {
  return { settings: {}, close: async () => {} };
}
