import type { Answer, Asker, Question } from '../protocol/screens.ts';
import type { Face } from './face.ts';

/** The user, the page or a newer request has called the login off. */
export class Cancelled extends Error {}

export type Reply = Exclude<Answer, { kind: 'cancel' }>;

/** A controller that also aborts when `parent` does. */
export function childController(parent: AbortSignal | undefined): AbortController {
  const child = new AbortController();
  if (parent?.aborted) child.abort();
  const abort = (): void => child.abort();
  parent?.addEventListener('abort', abort);
  child.signal.addEventListener('abort', () => parent?.removeEventListener('abort', abort));
  return child;
}

/** One login's conversation with the user. Cancelling throws, so the steps read straight down. */
export class Dialogue {
  readonly asker: Asker;
  readonly signal: AbortSignal;
  readonly #face: Face;

  constructor(face: Face, asker: Asker, signal: AbortSignal) {
    this.#face = face;
    this.asker = asker;
    this.signal = signal;
  }

  ask(question: Question): Promise<Reply> {
    return this.#ask(question, this.signal);
  }

  /** Shows a question while `work` runs. The first of the two to finish ends the other. */
  async askDuring<T>(
    question: Question,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<Reply | { kind: 'finished'; result: T }> {
    const both = childController(this.signal);
    try {
      return await Promise.race([
        this.#ask(question, both.signal),
        work(both.signal).then((result) => ({ kind: 'finished', result }) as const),
      ]);
    } finally {
      both.abort();
    }
  }

  /** Runs `work` behind a screen that can only be cancelled. */
  async wait<T>(
    work: (signal: AbortSignal) => Promise<T>,
    question: Question = { kind: 'working', asker: this.asker },
  ): Promise<T> {
    const reply = await this.askDuring(question, work);
    if (reply.kind !== 'finished') throw new Cancelled();
    return reply.result;
  }

  async #ask(question: Question, signal: AbortSignal): Promise<Reply> {
    const answer = signal.aborted ? undefined : await this.#face.ask(question, signal);
    if (!answer || answer.kind === 'cancel') throw new Cancelled();
    return answer;
  }
}
