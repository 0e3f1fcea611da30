import {
  type Answer,
  type Asker,
  ENROL_WARNING,
  type Ending,
  KEY_REQUESTS,
  PIN_WARNINGS,
  type Question,
} from '../../protocol/screens.ts';
import type { Face } from '../face.ts';
import type { Terminal } from './terminal.ts';

const CANCEL: Answer = { kind: 'cancel' };

/** The agent's screens as lines of text. An empty answer cancels. */
export class TerminalFace implements Face {
  readonly #terminal: Terminal;
  #introduced: Asker | undefined;

  constructor(terminal: Terminal) {
    this.#terminal = terminal;
  }

  async ask(question: Question, signal: AbortSignal): Promise<Answer> {
    if ('asker' in question) this.#introduce(question.asker);
    if ('error' in question) this.#say(question.error);
    if ('expiry' in question) this.#say(question.expiry);
    if ('warning' in question && question.warning) this.#say(PIN_WARNINGS[question.warning]);

    switch (question.kind) {
      case 'enrol':
        this.#say(`${question.origin} is not one of your servers. ${ENROL_WARNING}`);
        return this.#confirm('Add it?', signal);
      case 'insert-card':
        this.#say(question.problem);
        this.#say('Insert your card.');
        return question.keyFiles.length > 0
          ? this.#choose('Or use a key file', question.keyFiles, signal)
          : withdrawal(signal);
      case 'choose-certificate': {
        const lines = question.choices.map(
          ({ subject, issuer, holder, notAfter }) =>
            `${subject}, from ${issuer}, on ${holder}, until ${new Date(notAfter).toDateString()}`,
        );
        return this.#choose('Choose a certificate', lines, signal);
      }
      case 'pin':
        return this.#secret(`PIN for ${question.owner}: `, signal);
      case 'passphrase':
        return this.#secret(`Passphrase for ${question.file}: `, signal);
      case 'pin-pad':
        this.#say('Enter your PIN on the reader’s keypad.');
        return withdrawal(signal);
      case 'insert-key':
        this.#say(question.problem);
        this.#say('Plug in your security key.');
        return withdrawal(signal);
      case 'key-password':
        return this.#secret('Password of your security key: ', signal);
      case 'approve-key':
        this.#say(KEY_REQUESTS[question.adding ? 'add' : 'use']);
        return this.#confirm('Go ahead?', signal);
      case 'touch-key':
        this.#say('Touch your security key if it blinks.');
        return withdrawal(signal);
      case 'working':
        return withdrawal(signal);
    }
  }

  tell(ending: Ending): void {
    this.#say(wordsFor(ending));
  }

  #introduce(asker: Asker): void {
    if (asker === this.#introduced) return;
    this.#introduced = asker;
    const { server, site, account, purpose = 'Logging in' } = asker;
    const where = site ? ` to ${site.name} (${site.origin})` : '';
    const who = account ? ` as ${account}` : '';
    this.#say(`${purpose}${where}${who} through ${server.name} (${server.origin}).`);
  }

  async #confirm(question: string, signal: AbortSignal): Promise<Answer> {
    const reply = await this.#terminal.read(`${question} (yes/no) `, { signal });
    return /^y(es)?$/i.test(reply?.trim() ?? '') ? { kind: 'accept' } : CANCEL;
  }

  async #secret(prompt: string, signal: AbortSignal): Promise<Answer> {
    const value = await this.#terminal.read(prompt, { secret: true, signal });
    return value ? { kind: 'secret', value } : CANCEL;
  }

  async #choose(title: string, options: string[], signal: AbortSignal): Promise<Answer> {
    for (const [index, option] of options.entries()) this.#say(`  ${index + 1}. ${option}`);
    for (;;) {
      const reply = await this.#terminal.read(`${title} (1-${options.length}): `, { signal });
      if (!reply) return CANCEL;
      const index = Number(reply) - 1;
      if (index in options) return { kind: 'choose', index };
    }
  }

  #say(line: string | undefined): void {
    if (line) this.#terminal.say(line);
  }
}

function withdrawal(signal: AbortSignal): Promise<Answer> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve(CANCEL);
    signal.addEventListener('abort', () => resolve(CANCEL));
  });
}

function wordsFor(ending: Ending): string {
  switch (ending.kind) {
    case 'done':
      return `Accepted for ${ending.account}.`;
    case 'enrolled':
      return `Added ${ending.origin}.`;
    case 'cancelled':
      return 'Cancelled.';
    default:
      return ending.message;
  }
}
