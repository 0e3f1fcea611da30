import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { factorSet, missingFactors, withImplied } from '../../protocol/factors.ts';
import { strengthOf } from '../../protocol/proofs.ts';
import { ANY_LOGIN, both, isStrongEnough } from '../../protocol/requirement.ts';
import { decide } from '../../server/policy/decide.ts';

const CODES = ['p', 'o', 'o15', 'o30', 'x10', 'x20', 'h', 'd', 'k', 'm', 'rm', 'EXAMPLE.EDU'];
const factors = (minLength) =>
  fc.array(fc.constantFrom(...CODES), { minLength, maxLength: 3 }).map(factorSet);
const loa = fc.constantFrom(0, 10, 20, 50);
const strength = fc.record({ factors: factors(1), loa });
const requirement = fc.record({
  factors: fc.array(factors(0), { minLength: 1, maxLength: 3 }),
  loa,
  audiences: fc.constant([]),
  presence: fc.boolean(),
  maxAge: fc.constantFrom(undefined, 10, 30),
});

const NOW = 50;
const heldProof = fc.record({
  factors: factors(1),
  loa,
  provedAt: fc.constantFrom(20, 21, 40, 41, NOW),
  expiresAt: fc.constantFrom(NOW, NOW + 1, 100),
  presence: fc.constantFrom(undefined, { until: NOW }, { until: NOW + 1 }),
});

const user = { login: 'demo', groups: ['staff'] };
const proof = (worth, expiresAt = 100) => ({ ...worth, method: 'any', provedAt: 0, expiresAt });
const password = { method: 'password', factors: ['p'], loa: 10, secondary: false };
const otp = { method: 'otp', factors: ['o15'], loa: 20, secondary: true };
const card = { method: 'card', factors: ['m', 'x20'], loa: 50, secondary: false };
const needs = (conditions) => ({ ...ANY_LOGIN, ...conditions });
const routes = (decision) =>
  decision.routes.map((route) => route.map(({ method }) => method).join('+'));

describe('factor sets', () => {
  test.each([
    [['o15'], ['o', 'o15']],
    [['x20'], ['x', 'x20']],
    [
      ['p', 'o15'],
      ['m', 'o', 'o15', 'p'],
    ],
    [
      ['p', 'h'],
      ['h', 'm', 'p'],
    ],
    [
      ['p', 'mp'],
      ['m', 'mp', 'p'],
    ],
    [
      ['o15', 'o30'],
      ['o', 'o15', 'o30'],
    ],
    [
      ['p', 'd', 'c', 'k'],
      ['c', 'd', 'k', 'p'],
    ],
    [
      ['OTP', 'other', 'x-ray'],
      ['OTP', 'other', 'x-ray'],
    ],
  ])('%j implies %j', (granted, implied) => expect(withImplied(granted)).toEqual(implied));

  test('matching is exact, except that m satisfies rm', () => {
    expect(missingFactors(['o', 'o15', 'rm'], withImplied(['o30', 'p']))).toEqual(['o15']);
    expect(missingFactors(['m'], withImplied(['rm']))).toEqual(['m']);
  });

  test('a remembered device and single sign-on never make a login multifactor', () =>
    fc.assert(
      fc.property(factors(0), (granted) => {
        const withCookies = withImplied([...granted, 'c', 'd']);
        expect(withCookies.includes('m')).toBe(withImplied(granted).includes('m'));
      }),
    ));

  test('two requirements combined are met exactly when each is', () =>
    fc.assert(
      fc.property(requirement, requirement, fc.array(strength), (a, b, steps) => {
        const held = strengthOf(steps);
        expect(isStrongEnough(both(a, b), held)).toBe(
          isStrongEnough(a, held) && isStrongEnough(b, held),
        );
      }),
    ));
});

describe('the decision', () => {
  const offers = [password, otp, card];
  const anonymous = { proofs: [], offers };
  const afterPassword = { user, proofs: [proof(password)], offers };

  test('a code alone is never a login', () => {
    expect(routes(decide(ANY_LOGIN, anonymous, 0))).toEqual(['password', 'card']);
    expect(routes(decide(needs({ loa: 20 }), anonymous, 0))).toEqual(['card', 'password+otp']);
  });

  test('a step-up asks only for what is missing', () => {
    expect(routes(decide(needs({ factors: [['o', 'p']] }), afterPassword, 0))).toEqual(['otp']);
    expect(routes(decide(needs({ factors: [['m']] }), afterPassword, 0))).toEqual(['otp', 'card']);
  });

  test('an expired proof counts for nothing', () => {
    expect(decide(ANY_LOGIN, afterPassword, 99)).toEqual({
      kind: 'allow',
      factors: ['p'],
      loa: 10,
    });
    expect(decide(ANY_LOGIN, afterPassword, 100).kind).toBe('challenge');
  });

  test.each([
    ['factor-not-enrolled', { factors: [['h']] }],
    ['loa-too-high', { loa: 60 }],
    ['not-permitted', { audiences: [{ users: ['other'], groups: ['admins'] }] }],
    ['not-permitted', { audiences: [{ users: [], groups: [] }] }],
  ])('says why a requirement is out of reach: %s', (reason, conditions) =>
    expect(decide(needs(conditions), afterPassword, 0)).toEqual({ kind: 'unattainable', reason }),
  );

  test('either the name or a group admits a user', () => {
    for (const audience of [
      { users: ['demo'], groups: [] },
      { users: [], groups: ['staff'] },
    ]) {
      expect(decide(needs({ audiences: [audience] }), afterPassword, 0).kind).toBe('allow');
    }
  });

  test('a card that has left counts for nothing where presence is required, and only there', () => {
    const proofs = [proof(password), { ...proof(card), presence: { until: NOW } }];
    const subject = { user, proofs, offers: [password, otp, { ...card, presence: true }] };
    expect(decide(needs({ presence: true }), subject, NOW - 1).kind).toBe('allow');
    expect(routes(decide(needs({ presence: true }), subject, NOW))).toEqual(['card']);
    expect(decide(needs({ loa: 50 }), subject, NOW).kind).toBe('allow');
  });

  test('a proof that is too old is asked for again', () => {
    expect(decide(needs({ maxAge: 10 }), afterPassword, 9).kind).toBe('allow');
    expect(routes(decide(needs({ maxAge: 10 }), afterPassword, 10))).toEqual(['password', 'card']);
  });

  test('neither a further requirement nor the passing of time ever lets a user in', () =>
    fc.assert(
      fc.property(requirement, requirement, fc.array(heldProof), fc.nat(40), (a, b, held, wait) => {
        const allows = (required, now) =>
          decide(required, { user, proofs: held, offers }, now).kind === 'allow';
        expect(!allows(both(a, b), NOW + wait) || (allows(a, NOW) && allows(b, NOW))).toBe(true);
      }),
      { numRuns: 2000 },
    ));

  test('the routes are exactly the smallest sets of offers that would be allowed', () => {
    const offer = fc.record({
      factors: factors(1),
      loa,
      secondary: fc.boolean(),
      presence: fc.boolean(),
    });
    const inputs = [
      requirement,
      fc.array(heldProof, { maxLength: 3 }),
      fc.array(offer, { maxLength: 5 }),
    ];
    fc.assert(
      fc.property(...inputs, (required, proofs, bare) => {
        const held = proofs.filter(
          ({ provedAt, expiresAt, presence }) =>
            expiresAt > NOW &&
            NOW - provedAt < (required.maxAge ?? Infinity) &&
            !(required.presence && presence?.until === NOW),
        );
        const all = bare.map((one, index) => ({ ...one, method: String(index) }));
        const subsets = all.reduce(
          (sets, one) => sets.flatMap((set) => [set, [...set, one]]),
          [[]],
        );
        const enough = subsets.filter(
          (set) =>
            (held.length > 0 || set.some((one) => !one.secondary)) &&
            (!required.presence || [...held, ...set].some((one) => one.presence)) &&
            isStrongEnough(required, strengthOf([...held, ...set])),
        );
        const smallest = enough.filter(
          (set) =>
            !enough.some((other) => other !== set && other.every((one) => set.includes(one))),
        );

        const decision = decide(required, { user, proofs, offers: all }, NOW);
        if (smallest.length === 0) expect(decision.kind).toBe('unattainable');
        else if (smallest[0].length === 0) expect(decision.kind).toBe('allow');
        else expect(routes(decision).sort()).toEqual(routes({ routes: smallest }).sort());
      }),
      { numRuns: 5000 },
    );
  });
});
