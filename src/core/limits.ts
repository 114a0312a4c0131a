export const LIMITS = {
  bodyBytes: 5 * 1024 * 1024,
  promptCharacters: 100_000,
  secretBytes: 64 * 1024,
  nameCharacters: 60,
  descriptionCharacters: 500,
  secretsPerIdentity: 100,
  skillsPerIdentity: 50,
  reposPerEnvironment: 20,
  setupCharacters: 10_000,
  outputBytes: 10 * 1024 * 1024,
  waitingRunsPerCaller: 1000,
  approvalMs: 24 * 3_600_000,
} as const;
