import {
  classesOf,
  type FactorSet,
  missingFactors,
  withUnsuffixed,
} from '../../protocol/factors.ts';
import {
  hasFirstFactor,
  type Occasion,
  type Proof,
  SINGLE_SIGN_ON,
  type Strength,
  strengthOf,
  withBefore,
} from '../../protocol/proofs.ts';
import { type Identity, product, type Requirement } from '../../protocol/requirement.ts';

/** Something that the user could still prove, and what it would be worth. */
export interface Offer extends Strength {
  method: string;
  /** It is checked only after another method has said who the user is. */
  secondary: boolean;
  sessionFactors?: FactorSet | undefined;
  /** The agent can report when it leaves its reader. */
  presence?: boolean;
  /** It tells which groups the user is in. */
  givesGroups?: boolean;
}

/** Offers that together meet a requirement, with none to spare. */
export type Route<O = Offer> = readonly O[];

export interface Subject<O = Offer> {
  /** Absent until someone has logged in. */
  user?: Identity | undefined;
  proofs: readonly Proof[];
  occasion?: Occasion;
  offers: readonly O[];
  /** Ignored at the end of a factor that is held. */
  suffix?: string | undefined;
}

/** One way of meeting a requirement: these factors held, and those proved on this occasion. */
export interface Goal {
  initial: FactorSet;
  session: FactorSet;
}

function provedAnew({ factors, sessionFactors = factors, loa }: Proof | Offer): Strength {
  return { factors: sessionFactors, loa };
}

function recentPartOf(occasion: Occasion, maxAge: number, now: number): Occasion {
  if (maxAge === Infinity) return withBefore(occasion);
  return now < (occasion.at ?? 0) + maxAge ? occasion : SINGLE_SIGN_ON;
}

/** Where a subject stands against a requirement, as it is and after any offers. */
export class Standing {
  readonly goals: Goal[];
  readonly live: Proof[];
  /** Those of `live` that are recent enough. */
  readonly #counting: Proof[];
  readonly #requirement: Requirement;
  readonly #occasion: Occasion;
  readonly #suffix: string | undefined;

  constructor(requirement: Requirement, subject: Subject, now: number) {
    const { user, occasion = SINGLE_SIGN_ON } = subject;
    const { presence, maxAge = Infinity, reauthenticate = [] } = requirement;
    this.#requirement = requirement;
    this.#occasion = user ? recentPartOf(occasion, maxAge, now) : { factors: [], began: true };
    this.#suffix = subject.suffix;
    this.live = (user ? subject.proofs : []).filter(
      (proof) =>
        now < proof.expiresAt && !(presence && proof.presence && proof.presence.until <= now),
    );
    this.#counting = this.live.filter((proof) => now < proof.provedAt + maxAge);

    const sessions = product(requirement.sessionFactors, [
      this.#occasion.began ? [] : reauthenticate,
    ]);
    this.goals = requirement.factors.flatMap((initial) =>
      sessions.map((session) => ({ initial, session })),
    );
  }

  missing(goal: Goal, route: Route = []): Goal {
    return {
      initial: missingFactors(goal.initial, this.#initial(route).factors),
      session: missingFactors(goal.session, this.#session(route)),
    };
  }

  /** Undefined if the goal is met after `route`. Otherwise, which offers would help next. */
  nextGap(goal: Goal, route: Route): ((offer: Offer) => boolean) | undefined {
    const { loa, presence } = this.#requirement;
    const {
      initial: [initial],
      session: [session],
    } = this.missing(goal, route);
    if (initial) return bringsCloser(initial, (more) => this.#initial([...route, ...more]).factors);
    if (session) return bringsCloser(session, (more) => this.#session([...route, ...more]));
    if (this.#initial(route).loa < loa) return (offer) => offer.loa >= loa;
    if (presence && ![...this.#counting, ...route].some((step) => step.presence)) {
      return (offer) => Boolean(offer.presence);
    }
    return hasFirstFactor([...this.#counting, ...route]) ? undefined : (offer) => !offer.secondary;
  }

  /** Under a maximum age, what a ticket says about an earlier login is of unknown age. */
  #initial(route: Route): Strength {
    const steps = [...this.#counting, ...route];
    const { factors, loa } = strengthOf(
      this.#requirement.maxAge === undefined ? steps : steps.map(provedAnew),
    );
    return { factors: withUnsuffixed(factors, this.#suffix), loa };
  }

  /** Whatever else is proved, a requirement for `c` is met: it asks for no more than a login. */
  #session(route: Route): FactorSet {
    const earlier = { factors: [...this.#occasion.factors, 'c'], loa: 0 };
    return withUnsuffixed(strengthOf([earlier, ...route.map(provedAnew)]).factors, this.#suffix);
  }
}

function bringsCloser(
  missing: string,
  heldWith: (more: Route) => FactorSet,
): (offer: Offer) => boolean {
  const wantsMultifactor = missing === 'm' || missing === 'rm';
  return (offer) => {
    const after = heldWith([offer]);
    if (missingFactors([missing], after).length === 0) return true;
    return wantsMultifactor && classesOf(after).length > classesOf(heldWith([])).length;
  };
}
