import { type Strength, sessionFactorsOf } from '../../protocol/proofs.ts';
import { ANY_LOGIN, admits, type Requirement } from '../../protocol/requirement.ts';
import { nextChange } from '../policy/decide.ts';
import type { LiveEntry } from '../store/entries.ts';
import { admission } from './admission.ts';
import { identityHeaders } from './identity-headers.ts';

const MAX_KINDS = 10_000;

/** What entries that hold the same things get from each requirement; false is a no. */
type Answers = WeakMap<Requirement, Strength | false>;

export interface Pass {
  kind: 'allow';
  headers: string[];
}

interface Memo {
  answers: Answers;
  /** Until then, time alone cannot change which kind of entry it is. */
  until: number;
  held: Strength | undefined;
  pass: Pass | undefined;
  /** A maximum age looks at this entry's own times, so the answer is not shared. */
  aged: { requirement: Requirement; until: number; held: Strength | false } | undefined;
}

/**
 * Remembers what `admission` has answered. A campus has many sessions but few kinds of login, so
 * each rule is decided once for each kind. Who the user is, is looked at every time.
 */
export class Passes {
  readonly #suffix: string | undefined;
  /** The cache replaces an entry whenever anything about it changes, which drops its memo too. */
  readonly #memos = new WeakMap<LiveEntry, Memo>();
  readonly #kinds = new Map<string, Answers>();
  readonly #strengths = new Map<string, Strength>();

  constructor(suffix: string | undefined) {
    this.#suffix = suffix;
  }

  passFor(entry: LiveEntry, requirement: Requirement, now: number): Pass | undefined {
    if (!admits(requirement, entry.user)) return undefined;
    const memo = this.#memoOf(entry, now);
    const held = this.#heldBy(entry, memo, requirement, now);
    if (!held) return undefined;
    if (held !== memo.held) {
      const headers = identityHeaders(entry.user, held, sessionFactorsOf(entry.occasion));
      [memo.held, memo.pass] = [held, { kind: 'allow', headers }];
    }
    return memo.pass;
  }

  #heldBy(entry: LiveEntry, memo: Memo, requirement: Requirement, now: number): Strength | false {
    if (requirement.maxAge !== undefined) {
      if (memo.aged?.requirement !== requirement || now >= memo.aged.until) {
        const until = nextChange(requirement, entry, now);
        memo.aged = { requirement, until, held: this.#decide(entry, requirement, now) };
      }
      return memo.aged.held;
    }
    let held = memo.answers.get(requirement);
    if (held === undefined) {
      held = this.#decide(entry, requirement, now);
      memo.answers.set(requirement, held);
    }
    return held;
  }

  /** Equal strengths are one object, so that an entry keeps its headers from rule to rule. */
  #decide(entry: LiveEntry, requirement: Requirement, now: number): Strength | false {
    const held = admission(entry, requirement, this.#suffix, now);
    return held ? shared(this.#strengths, JSON.stringify(held), () => held) : false;
  }

  #memoOf(entry: LiveEntry, now: number): Memo {
    let memo = this.#memos.get(entry);
    if (!memo || now >= memo.until) {
      const answers = shared(this.#kinds, kindOf(entry, now), () => new WeakMap());
      const until = nextChange(ANY_LOGIN, entry, now);
      memo = { answers, until, held: undefined, pass: undefined, aged: undefined };
      this.#memos.set(entry, memo);
    }
    return memo;
  }
}

/** All that a requirement without a maximum age can see of an entry, the user aside. */
function kindOf({ proofs, occasion, ceiling, terms }: LiveEntry, now: number): string {
  return JSON.stringify([
    proofs.map(({ factors, loa, sessionFactors, secondary, expiresAt, presence }) => [
      ...[factors, loa, sessionFactors, secondary],
      ...[now < expiresAt, presence && now < presence.until],
    ]),
    { ...occasion, at: undefined },
    ceiling,
    { ...terms, address: undefined },
  ]);
}

function shared<T>(known: Map<string, T>, key: string, make: () => T): T {
  let value = known.get(key);
  if (value === undefined) {
    if (known.size >= MAX_KINDS) known.clear();
    value = make();
    known.set(key, value);
  }
  return value;
}
