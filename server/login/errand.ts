import type { AgentReceipt, AgentTask, Evidence } from '../../protocol/agent-messages.ts';
import type { EvidenceContext } from '../authenticators/authenticator.ts';
import type { Login } from '../sessions/sessions.ts';
import type { Visit } from './visit.ts';

/**
 * Something that a page has the agent do. `State` travels in the challenge and `Result` waits in the
 * store, both as JSON. Nothing is granted or saved until `finish`.
 */
export interface Errand<State = unknown, Result = unknown> {
  /** Throws a `Refusal` if this browser may not ask for it. */
  begin(visit: Visit): Promise<State>;
  task(state: State, account: string | undefined): Promise<AgentTask>;
  accept(state: State, evidence: Evidence, context: EvidenceContext): Promise<Accepted<Result>>;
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
