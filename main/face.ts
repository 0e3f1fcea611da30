import type { Answer, Ending, Question } from '../protocol/screens.ts';

/** How the agent's core reaches its user: a window, or a terminal. */
export interface Face {
  /** Shows a question until it is answered. Once `signal` withdraws it, the answer is `cancel`. */
  ask(question: Question, signal: AbortSignal): Promise<Answer>;
  tell(ending: Ending): void;
}
