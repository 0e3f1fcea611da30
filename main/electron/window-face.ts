import type { Answer, Ending, Overview, Question, Screen } from '../../protocol/screens.ts';
import type { Face } from '../face.ts';
import type { AgentWindow } from './window.ts';

/** Long enough to read "Done", short enough not to be in the way. */
const LINGER_MS = 1200;

type Surface = Pick<AgentWindow, 'render' | 'raise' | 'hide'>;

/** Decides what the window shows, and when it appears and goes. */
export class WindowFace implements Face {
  readonly #window: Surface;
  #serial = 0;
  #screen: Screen | undefined;
  #pending: ((answer: Answer) => void) | undefined;
  #linger: NodeJS.Timeout | undefined;

  constructor(window: Surface) {
    this.#window = window;
  }

  get showing(): Screen['kind'] | undefined {
    return this.#screen?.kind;
  }

  ask(question: Question, signal: AbortSignal): Promise<Answer> {
    if (signal.aborted) return Promise.resolve({ kind: 'cancel' });
    this.#pending?.({ kind: 'cancel' });
    this.#show(question);
    this.#window.raise({ onTop: true });
    return new Promise((resolve) => {
      const settle = (answer: Answer): void => {
        if (this.#pending === settle) this.#pending = undefined;
        resolve(answer);
      };
      this.#pending = settle;
      signal.addEventListener('abort', () => settle({ kind: 'cancel' }));
    });
  }

  /** A stray failure, such as a damaged link, does not take the place of an open question. */
  tell(ending: Ending): void {
    if (this.#pending) return;
    this.#show(ending);
    if ('message' in ending) this.#window.raise({ onTop: false });
    else this.#linger = setTimeout(() => this.close(), LINGER_MS);
  }

  /** While a question is open, asking for the window brings that up instead. */
  showOverview(screen: Overview, { raise }: { raise: boolean }): void {
    if (!this.#pending) this.#show(screen);
    if (raise) this.#window.raise({ onTop: Boolean(this.#pending) });
  }

  answer(serial: number, answer: Answer): void {
    if (serial === this.#serial) this.#pending?.(answer);
  }

  close(): void {
    this.#pending?.({ kind: 'cancel' });
    this.#screen = undefined;
    this.#window.hide();
  }

  /** For a page that has only now loaded. */
  repeat(): void {
    if (this.#screen) this.#window.render({ serial: this.#serial, screen: this.#screen });
  }

  #show(screen: Screen): void {
    clearTimeout(this.#linger);
    this.#serial++;
    this.#screen = screen;
    this.repeat();
  }
}
