import type { AgentReceipt, AgentTask, Evidence } from '../../protocol/agent-messages.ts';
import type { Learn } from '../audit/event.ts';
import type { EvidenceContext } from '../authenticators/authenticator.ts';
import type { Login } from '../sessions/sessions.ts';
import type { Visit } from './visit.ts';

/**
 * Something that a page has the agent do. `State` travels in the challenge and `Result` waits in the
 * store, both as JSON. Nothing is granted or saved until `finish`.
 */
export interface Errand<State = unknown, Result = unknown> {
  /** It adds a way of logging in. Any other errand is a step of a login. */
  readonly enrols?: boolean;
  /** Throws a `Refusal` if this browser may not ask for it. */
  begin(visit: Visit): Promise<State>;
  task(state: State, account: string | undefined): Promise<AgentTask>;
  /** What `learn` is told goes into the record of a refusal. */
  accept(
    state: State,
    evidence: Evidence,
    context: EvidenceContext,
    learn: Learn,
  ): Promise<Accepted<Result>>;
  /** The browser that began it has presented the completion code. */
  finish(result: Result, visit: Visit): Promise<Finished>;
}

export interface Accepted<Result> {
  result: Result;
  receipt: Omit<AgentReceipt, 'code'>;
}

export interface Finished {
  /** If it has changed. */
  login?: Login;
  /** Where to send the browser, if not on with its login. */
  next?: string;
}
