import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    setupFiles: ['test/support/seed.ts'],
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 15_000 } },
    ...(['bench', 'faults', 'install'].includes(mode)
      ? {
          include: [`test/${mode}/*.${mode}.ts`],
          testTimeout: 600_000,
          maxWorkers: 1,
          disableConsoleIntercept: true,
        }
      : // Agents share five loopback ports, so only a few files may run at once.
        { include: ['test/**/*.test.ts'], testTimeout: 60_000, maxWorkers: 2 }),
  },
}));
