import { sessionFactorsOf } from '../../../protocol/proofs.ts';
import {
  ANY_LOGIN,
  admits,
  type Identity,
  type Requirement,
} from '../../../protocol/requirement.ts';
import { nextChange } from '../../policy/decide.ts';
import type { CachedEntry } from '../../sessions/cached-entry.ts';
import { Pool } from '../../sessions/pool.ts';
import { admission } from '../admission.ts';
import { type Holdings, holdingsOf, identityHeaders } from './identity-headers.ts';

/** What entries that hold the same things get from each requirement; false is a no. */
type Answers = WeakMap<Requirement, Holdings | false>;

/** All that a check needs of an entry, in one place. */
class Note implements Identity {
  /** A maximum age looks at this entry's own times, so that answer is not shared. */
  aged: { requirement: Requirement; until: number; answer: Holdings | false } | undefined;
  readonly author: Passes;
  readonly answers: Answers;
  /** Until then, time alone cannot change which kind of entry it is. */
  readonly until: number;
  readonly login: string;
  readonly groups: readonly string[];
  readonly groupList: string;
  readonly guest: boolean;

  constructor(author: Passes, answers: Answers, until: number, user: Identity, groupList: string) {
    this.author = author;
    this.answers = answers;
    this.until = until;
    this.login = user.login;
    this.groups = user.groups;
    this.groupList = groupList;
    this.guest = Boolean(user.guest);
  }
}

/**
 * Remembers what `admission` has answered. A campus has many sessions but few kinds of login, so
 * each rule is decided once for each kind. Who the user is, is looked at every time.
 */
export class Passes {
  readonly #suffix: string | undefined;
  readonly #kinds = new Pool<Answers>();
  readonly #holdings = new Pool<Holdings>();
  readonly #groupLists = new Pool<string>();

  constructor(suffix: string | undefined) {
    this.#suffix = suffix;
  }

  /** The identity headers, if the entry meets the requirement. */
  headersFor(entry: CachedEntry, requirement: Requirement, now: number): string[] | undefined {
    const note = this.#noteOn(entry, now);
    const answer = admits(requirement, note) && this.#answer(entry, note, requirement, now);
    return answer ? identityHeaders(note.login, note.groupList, answer) : undefined;
  }

  #answer(entry: CachedEntry, note: Note, requirement: Requirement, now: number): Holdings | false {
    if (requirement.maxAge !== undefined) {
      if (note.aged?.requirement !== requirement || now >= note.aged.until) {
        const until = nextChange(requirement, entry, now);
        note.aged = { requirement, until, answer: this.#decide(entry, requirement, now) };
      }
      return note.aged.answer;
    }
    let answer = note.answers.get(requirement);
    if (answer === undefined) {
      answer = this.#decide(entry, requirement, now);
      note.answers.set(requirement, answer);
    }
    return answer;
  }

  #decide(entry: CachedEntry, requirement: Requirement, now: number): Holdings | false {
    const held = admission(entry, requirement, this.#suffix, now);
    return held ? this.#holdings.share(holdingsOf(held, sessionFactorsOf(entry.occasion))) : false;
  }

  /** A note from before a reload was made under other settings. */
  #noteOn(entry: CachedEntry, now: number): Note {
    const { note, user } = entry;
    if (note instanceof Note && note.author === this && now < note.until) return note;
    const answers = this.#kinds.get(kindOf(entry, now), () => new WeakMap());
    const groupList = this.#groupLists.share(user.groups.join());
    const fresh = new Note(this, answers, nextChange(ANY_LOGIN, entry, now), user, groupList);
    entry.note = fresh;
    return fresh;
  }
}

/** All that a requirement without a maximum age can see of an entry, the user aside. */
function kindOf({ proofs, occasion, ceiling, terms }: CachedEntry, now: number): string {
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
