import fc from 'fast-check';
import { expect, test } from 'vitest';
import { factorSet } from '../../protocol/factors.ts';
import { decide, nextChange } from '../../server/policy/decide.ts';
import { occasionFor, withStep } from '../../server/sessions/with-step.ts';

const NOW = 50;
const ORIGIN = 'https://app.example.edu';
const RUNS = { numRuns: 4000 };

const CODES = ['p', 'o', 'o15', 'x20', 'h', 'k', 'm', 'rm', 'OTP', 'OTP-junk'];
const factors = (minLength, maxLength = 2) =>
  fc.array(fc.constantFrom(...CODES), { minLength, maxLength }).map(factorSet);
const perhaps = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const loa = fc.constantFrom(0, 0, 20, 50);

const requirement = fc.record({
  factors: fc.array(factors(0), { minLength: 1, maxLength: 2 }),
  sessionFactors: perhaps(fc.array(factors(1, 1), { minLength: 1, maxLength: 2 })),
  reauthenticate: perhaps(factors(1, 1)),
  maxAge: perhaps(fc.constant(10)),
  presence: fc.constantFrom(false, false, true),
  loa,
  audiences: fc.constant([]),
});
const worth = {
  factors: factors(1, 3),
  loa,
  sessionFactors: fc.constantFrom(undefined, undefined, ['k']),
};
const proof = fc.record({
  ...worth,
  method: fc.constant('earlier'),
  secondary: fc.boolean(),
  provedAt: fc.constantFrom(20, 45),
  expiresAt: fc.constantFrom(NOW, 60, 100),
  presence: fc.constantFrom(undefined, { until: NOW }, { until: 58 }),
});
const offers = fc
  .array(fc.record({ ...worth, secondary: fc.boolean(), presence: fc.boolean() }), { maxLength: 6 })
  .map((all) => all.map((offer, index) => ({ ...offer, method: String(index) })));
const subject = fc.record({
  user: perhaps(fc.constant({ login: 'demo', groups: [] })),
  proofs: fc.array(proof, { maxLength: 3 }),
  occasion: fc
    .record({ factors: factors(0), began: fc.boolean(), at: fc.constantFrom(45, NOW) })
    .filter((one) => one.factors.length || !one.began),
  offers,
  suffix: perhaps(fc.constant('-junk')),
});

test('more proofs never turn allow into refusal', () => {
  let allowed = 0;
  fc.assert(
    fc.property(requirement, subject, fc.array(proof), factors(0), (needs, before, more, fresh) => {
      if (decide(needs, before, NOW).kind !== 'allow') return;
      allowed++;
      const occasion = { ...before.occasion, factors: [...before.occasion.factors, ...fresh] };
      const after = { ...before, proofs: [...before.proofs, ...more], occasion };
      expect(decide(needs, after, NOW).kind).toBe('allow');
    }),
    RUNS,
  );
  expect(allowed).toBeGreaterThan(50);
});

test('doing what any route asks, as a session records it, ends in allow', () => {
  let walked = 0;
  fc.assert(
    fc.property(requirement, subject, (needs, before) => {
      const decision = decide(needs, before, NOW);
      for (const route of decision.routes ?? []) {
        walked++;
        const fresh = { ...before.occasion, origin: ORIGIN, until: 100 };
        let session = {
          expiresAt: 100,
          ...(before.user ? { proofs: before.proofs, fresh } : { proofs: [] }),
        };
        for (const offer of route) {
          const presence = offer.presence ? { lease: 'l', until: 100 } : undefined;
          session = withStep(session, { ...offer, presence, origin: ORIGIN }, new Map(), NOW);
        }
        const occasion = occasionFor(session, ORIGIN, NOW);
        const after = {
          ...before,
          user: { login: 'demo', groups: [] },
          proofs: session.proofs,
          occasion,
        };
        expect(decide(needs, after, NOW).kind).toBe('allow');
      }
    }),
    RUNS,
  );
  expect(walked).toBeGreaterThan(500);
});

test('a decision stands until the next change that is foreseen', () =>
  fc.assert(
    fc.property(requirement, subject, (needs, who) => {
      const last = Math.min(nextChange(needs, who, NOW), 200) - 1;
      expect(decide(needs, who, last)).toEqual(decide(needs, who, NOW));
    }),
    RUNS,
  ));
