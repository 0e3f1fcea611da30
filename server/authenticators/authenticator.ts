import type { AgentTask, Evidence } from '../../protocol/agent-messages.ts';
import type { Field } from '../../protocol/login-prompt.ts';
import type { Strength } from '../../protocol/proofs.ts';
import type { Account } from '../store/accounts.ts';

/** One way of logging in. The login flow and the gateways know authenticators only as this. */
export interface Authenticator {
  method: string;
  label: string;
  /** It is checked only once the user is known, so that a stranger cannot wear it out. */
  secondary: boolean;
  /** What it could be worth for this account or, without one, for anyone. */
  offers(account: Account | undefined): Promise<Strength[]>;
  typed?: TypedCheck;
  agent?: AgentCheck;
}

export interface TypedCheck {
  fields: Field[];
  /** The one message for every failure, so that none tells which accounts exist. */
  failure: string;
  /** Must take as long for an unknown account as for a known one, unless it is secondary. */
  verify(
    account: Account | undefined,
    values: Readonly<Record<string, string>>,
  ): Promise<Strength | undefined>;
}

export interface AgentCheck {
  /** What to ask of the agent, to get one of the wanted offers. */
  task(wanted: readonly Strength[]): AgentTask;
  /** Says whose evidence it is and what it is worth, or throws a `Refusal`. */
  verify(evidence: Evidence, challenge: { message: Uint8Array }): Promise<Vouched>;
}

export interface Vouched extends Strength {
  login: string;
}
