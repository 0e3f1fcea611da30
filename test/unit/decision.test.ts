import assert from 'node:assert/strict';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { factorSet } from '../../protocol/factors.ts';
import { sessionFactorsOf } from '../../protocol/proofs.ts';
import { admission } from '../../server/gateways/admission.ts';
import {
  holdingsOf,
  identityHeaders,
} from '../../server/gateways/forward-auth/identity-headers.ts';
import { Passes } from '../../server/gateways/forward-auth/passes.ts';
import { decide, nextChange } from '../../server/policy/decide.ts';
import { EntryPacker } from '../../server/sessions/cached-entry.ts';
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

test('remembered answers are those that the decision would give', () => {
  const user = fc.record({
    login: fc.constantFrom('demo', 'other'),
    groups: fc.subarray(['staff']),
    guest: fc.boolean(),
  });
  const audiences = fc.subarray([
    { users: ['demo'], groups: [] },
    { users: [], groups: ['staff'] },
  ]);
  const rule = fc
    .tuple(requirement, fc.record({ audiences, membersOnly: fc.boolean() }))
    .map(([needs, who]) => ({ ...needs, ...who }));
  const parts = {
    user,
    proofs: fc.array(proof, { minLength: 1, maxLength: 3 }),
    occasion: subject.map(({ occasion }) => occasion),
    ceiling: fc.record({ factors: factors(1, 6), loa }),
    terms: perhaps(fc.record({ required: factors(0, 1), maxLoa: perhaps(loa) })),
  };
  // Entries that differ in one part are the ones that could be mistaken for each other.
  const family = fc
    .tuple(fc.record(parts), fc.record(parts))
    .map(([one, two]) => [one, ...Object.keys(parts).map((key) => ({ ...one, [key]: two[key] }))]);

  let allowed = 0;
  fc.assert(
    fc.property(family, fc.array(rule, { minLength: 4, maxLength: 4 }), (entries, rules) => {
      const passes = new Passes('-junk');
      const packer = new EntryPacker();
      const cached = entries.map((entry) => packer.pack(entry));
      for (const now of [25, 31, NOW, 56, 58, 60, 100]) {
        for (const [entry, needs] of cached.flatMap((one) => rules.map((each) => [one, each]))) {
          const held = admission(entry, needs, '-junk', now);
          const holdings = held && holdingsOf(held, sessionFactorsOf(entry.occasion));
          const { login, groups } = entry.user;
          const expected = held && identityHeaders(login, groups.join(), holdings);
          assert.deepEqual(passes.headersFor(entry, needs, now), expected);
          if (held) allowed++;
        }
      }
    }),
    { numRuns: 150 },
  );
  expect(allowed).toBeGreaterThan(100);
});
