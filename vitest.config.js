import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === 'record-release' ? 'test/record-release.ts' : 'test/**/*.test.ts'],
    globalSetup: 'test/support/global-setup.ts',
    // Tests mostly wait for other processes, so they can outnumber the cores.
    maxWorkers: 3,
    // No test swaps a module, so files can share the loaded ones.
    isolate: false,
    testTimeout: 90_000,
    hookTimeout: 90_000,
    expect: { poll: { timeout: 45_000, interval: 40 } },
  },
}));
