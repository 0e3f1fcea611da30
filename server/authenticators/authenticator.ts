import type { IncomingHttpHeaders } from 'node:http';
import type { AgentTask, Evidence, EvidenceOf } from '../../protocol/agent-messages.ts';
import type { FactorSet } from '../../protocol/factors.ts';
import type { Choice, Field } from '../../protocol/login-prompt.ts';
import type { Strength } from '../../protocol/proofs.ts';
import type { Requirement } from '../../protocol/requirement.ts';
import type { Visit } from '../login/visit.ts';
import { Refusal } from '../refusal.ts';
import type { Account } from '../store/accounts.ts';
import type { Session } from '../store/sessions.ts';
import type { UsedCard } from '../store/used-cards.ts';
import type { SafeHtml, UserInfo } from '../userinfo/service.ts';

/** One way of logging in. The login flow and the gateways know authenticators only as this. */
export interface Authenticator {
  method: string;
  label: string;
  /** It is checked only once the user is known, so that a stranger cannot wear it out. */
  secondary: boolean;
  /** It stands in for a real factor, and so never opens the account or earns a remembered device. */
  standIn?: boolean;
  /** It is the first factor of guests, who have no other. */
  forGuests?: boolean;
  /** What it could be worth for this account or, without one, for anyone. */
  offers(account: Account | undefined, setting?: Setting): Promise<Option[]>;
  /** For what a user has rather than knows: what this account is known to have. */
  enrolled?(account: Account, setting?: Setting): Promise<Strength[]>;
  typed?: TypedCheck;
  agent?: AgentCheck;
  ambient?: AmbientCheck;
}

/** What surrounds a login, where there is one under way. */
export interface Setting {
  requirement: Requirement;
  deviceCookie?: string | undefined;
  info?: UserInfo | undefined;
}

export interface Option extends Strength {
  /** What it proves anew, if that is less than its factors: a Kerberos ticket is not a password. */
  sessionFactors?: FactorSet | undefined;
  /** Which of the user's several this is. */
  choice?: Choice;
  byAgent?: boolean;
  /** It tells which groups the user is in. */
  givesGroups?: boolean;
  /** The agent can report when it leaves its reader. */
  presence?: boolean;
}

/** Whose secret a form is said to hold. */
export interface Claim {
  /** Normalised, or empty if what was typed is no user name. */
  login: string;
  /** Absent if there is none here yet. A disabled account's secret is never checked. */
  account: Account | undefined;
  visit: Visit;
}

export interface Passed extends Strength {
  sessionFactors?: FactorSet | undefined;
  /** An outside authority vouches for the name, so an account is made for it if there is none. */
  outside?: boolean;
  /** They replace the groups that this method gave last time. */
  groups?: readonly string[] | undefined;
  /** Factors that end before the login does. */
  expiries?: Readonly<Record<string, number>>;
  /** To be shown before the user goes on. */
  message?: SafeHtml | undefined;
  /** A Kerberos ticket cache, to keep for as long as the session. */
  sealedTicket?: string | undefined;
  /** Factors to keep in this browser for later logins. */
  persistent?: { factors: FactorSet; expiresAt: number | undefined } | undefined;
}

/** A wrong secret, with words of the checker's own. */
export interface Declined {
  declined: string;
  html?: SafeHtml | undefined;
  /** The secret was not wrong: the checker wants another round, as for a new PIN. */
  another?: boolean;
}

/** Authenticators with the same fields are tried in turn, and count as one guess. */
export interface TypedCheck {
  /** It is called only when all of them are filled in, but for those `onRequest`. */
  fields: Field[];
  /** The one message for every failure, so that none tells which accounts exist. */
  failure: string;
  /**
   * Undefined for a wrong secret. It should take as long for an unknown account as for a known one,
   * unless it is secondary. If it cannot tell, it throws a `Refusal`.
   */
  verify(
    claim: Claim,
    values: Readonly<Record<string, string>>,
  ): Promise<Passed | Declined | undefined>;
  /** Sends a code. Says where it went, or throws a `Refusal`. */
  send?(account: Account, choice: string, flow: string): Promise<string>;
}

/** A login that the request itself carries, at `/login/METHOD`. Nothing is typed. */
export interface AmbientCheck {
  /** What the user is invited to use, such as "desktop login". */
  means: string;
  /** It is tried without a click where it alone would let the user in. */
  automatic: boolean;
  /** Undefined if the request proves nothing. */
  check(request: AmbientRequest): Promise<AmbientPassed | undefined>;
  /** Sent as `WWW-Authenticate`, with status 401, to a request that proves nothing. */
  challenge?: string;
}

export interface AmbientRequest {
  headers: IncomingHttpHeaders;
  address: string;
  /** The peer is one of `trustedProxies`. */
  viaTrustedProxy: boolean;
}

export interface AmbientPassed extends Passed {
  /** Normalised. */
  login: string;
  /** Sent as `WWW-Authenticate` with the answer. */
  reply?: string | undefined;
}

export interface AgentCheck {
  /** What the user is invited to use, such as "smart card". */
  means: string;
  /** The agent needs nothing of the user for it. */
  silent: boolean;
  /** What to ask of the agent, to get one of the wanted offers. */
  task(wish: Wish): Promise<AgentTask>;
  /** Says whose evidence it is and what it is worth, or throws a `Refusal`. */
  verify(evidence: Evidence, context: EvidenceContext): Promise<Vouched>;
  /** Hears that the right browser has come for the proof. It may still throw a `Refusal`. */
  confirm?(vouched: Vouched, account: Account, flowHash: string): Promise<void>;
  /** Hears that the proof is stored, before the browser does. It may take it back, and throw. */
  stored?(vouched: Vouched, session: Session): Promise<void>;
}

export interface Wish {
  account: string | undefined;
  wanted: readonly (Strength & { choice?: string })[];
  presence: boolean;
}

export interface EvidenceContext {
  /** What a card must have signed. */
  message: Uint8Array;
  /** For a secondary method, always the user who is logged in. */
  account: string | undefined;
  flowHash: string;
  address: string;
}

export interface Vouched extends Strength {
  login: string;
  /** A trusted authority issued the card. */
  issued?: boolean;
  /** What it takes to learn later that such a card has been revoked. */
  usedCard?: UsedCard;
  device?: { id: string; usedHash: string };
  /** For the holder of the device alone. It is never stored. */
  nextCookie?: string;
}

export function evidenceOf<Kind extends Evidence['kind']>(
  kind: Kind,
  evidence: Evidence,
): EvidenceOf<Kind> {
  if (evidence.kind !== kind) throw new Refusal('bad-request', 'That is not what was asked for.');
  // TypeScript does not narrow by a generic tag.
  return evidence as EvidenceOf<Kind>;
}

/** A login without a keystroke proves no password anew, unless its checker says that it does. */
export function unprompted<Worth extends Passed | Option>(worth: Worth): Worth {
  const own = worth.factors.filter((factor) => ['BASIC', 'k', 'u'].includes(factor));
  return { ...worth, sessionFactors: worth.sessionFactors ?? (own.length > 0 ? own : ['u']) };
}
