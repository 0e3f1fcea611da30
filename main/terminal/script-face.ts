import type { Answer, Ending, Question } from '../../protocol/screens.ts';
import type { Face } from '../face.ts';

/**
 * A face for when nobody is watching. It never waits for a card, and never answers a wrong PIN with
 * the next line of input, which is some other secret and would cost the card a try.
 */
export function scriptFace(inner: Face): Face {
  return {
    async ask(question: Question, signal: AbortSignal): Promise<Answer> {
      if ('error' in question && question.error) throw new Error(question.error);
      if (question.kind === 'insert-key') {
        throw new Error(
          question.problem ?? 'No one-time code was given, and no security key is plugged in.',
        );
      }
      if (question.kind !== 'insert-card') return inner.ask(question, signal);
      if (question.keyFiles.length === 1) return { kind: 'choose', index: 0 };
      if (question.keyFiles.length > 1) return inner.ask(question, signal);
      throw new Error(question.problem ?? 'There is no card in the reader.');
    },
    tell: (ending: Ending) => inner.tell(ending),
  };
}

/** For a user who has just chosen their key at a prompt, and need not be asked a second time. */
export function keyApproved(inner: Face): Face {
  return {
    ask: async (question, signal) =>
      question.kind === 'approve-key' && !question.error
        ? { kind: 'accept' }
        : inner.ask(question, signal),
    tell: (ending) => inner.tell(ending),
  };
}
