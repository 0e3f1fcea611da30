import type { AgentTask, Evidence, EvidenceOf } from '../../protocol/agent-messages.ts';
import type { Choice, Field } from '../../protocol/login-prompt.ts';
import type { Strength } from '../../protocol/proofs.ts';
import type { Browser } from '../login/visit.ts';
import { Refusal } from '../refusal.ts';
import type { Account } from '../store/accounts.ts';

/** One way of logging in. The login flow and the gateways know authenticators only as this. */
export interface Authenticator {
  method: string;
  label: string;
  /** It is checked only once the user is known, so that a stranger cannot wear it out. */
  secondary: boolean;
  /** It stands in for a real factor, and so never opens the account or earns a remembered device. */
  standIn?: boolean;
  /** What it could be worth for this account or, without one, for anyone. */
  offers(account: Account | undefined, browser?: Browser): Promise<Option[]>;
  /** What the account is known to have, if that is less than it is offered. */
  enrolled?(account: Account): Promise<Strength[]>;
  typed?: TypedCheck;
  agent?: AgentCheck;
}

export interface Option extends Strength {
  /** Which of the user's several this is. */
  choice?: Choice;
  byAgent?: boolean;
  /** The agent can report when it leaves its reader. */
  presence?: boolean;
}

export interface TypedCheck {
  fields: Field[];
  /** The one message for every failure, so that none tells which accounts exist. */
  failure: string;
  /** Must take as long for an unknown account as for a known one, unless it is secondary. */
  verify(
    account: Account | undefined,
    values: Readonly<Record<string, string>>,
    flow: string,
  ): Promise<Strength | undefined>;
  /** Sends a code that works in this browser alone. Says where it went, or throws a `Refusal`. */
  send?(account: Account, choice: string, flow: string): Promise<string>;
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
