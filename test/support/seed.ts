import fc from 'fast-check';

// Property tests repeat exactly. Set TAPGATE_TEST_SEED to explore other inputs.
fc.configureGlobal({ seed: Number(process.env.TAPGATE_TEST_SEED ?? 20_261_221), numRuns: 300 });
