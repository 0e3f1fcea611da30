import { createInterface, type Interface } from 'node:readline';
import { type Readable, Writable } from 'node:stream';
import { printable } from '../../protocol/text.ts';

export interface ReadOptions {
  secret?: boolean;
  signal?: AbortSignal;
}

/** Lines from a person or from a pipe. Prompts go to standard error, so output stays clean. */
export class Terminal {
  readonly interactive: boolean;
  readonly #input: Readable;
  readonly #output: Writable;
  #pipe: Interface | undefined;
  readonly #lines: string[] = [];
  #ended = false;
  #wake = (): void => {};

  constructor(
    input: Readable & { isTTY?: boolean } = process.stdin,
    output: Writable = process.stderr,
  ) {
    this.#input = input;
    this.#output = output;
    this.interactive = input.isTTY === true;
  }

  say(line: string): void {
    this.#output.write(`${printable(line)}\n`);
  }

  /** Undefined at the end of input, or once `signal` aborts. */
  read(prompt: string, options: ReadOptions = {}): Promise<string | undefined> {
    if (options.signal?.aborted) return Promise.resolve(undefined);
    return this.interactive
      ? this.#readTyped(printable(prompt), options)
      : this.#readPiped(printable(prompt), options.signal);
  }

  /** Lets the process end while its input is still open. */
  close(): void {
    this.#pipe?.close();
    if (this.#pipe) this.#input.destroy();
  }

  #readTyped(prompt: string, { secret, signal }: ReadOptions): Promise<string | undefined> {
    const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
    const output = secret ? silence : this.#output;
    const reader = createInterface({
      input: this.#input,
      output,
      terminal: true,
      historySize: 0,
      prompt,
    });
    // Only now, with echo off, is it safe to invite a secret.
    if (secret) this.#output.write(prompt);
    else reader.prompt();

    return new Promise((resolve) => {
      let typed: string | undefined;
      const close = (): void => reader.close();
      signal?.addEventListener('abort', close);
      reader.on('line', (line) => {
        typed ??= line;
        close();
      });
      // In raw mode Ctrl-C is only a key, so the signal is raised by hand.
      reader.on('SIGINT', () => {
        close();
        process.kill(process.pid, 'SIGINT');
      });
      reader.on('close', () => {
        signal?.removeEventListener('abort', close);
        if (secret || typed === undefined) this.#output.write('\n');
        resolve(typed);
      });
    });
  }

  /** A read that is withdrawn takes no line, which leaves it for the next question. */
  async #readPiped(prompt: string, signal: AbortSignal | undefined): Promise<string | undefined> {
    this.#output.write(`${prompt}\n`);
    this.#pipe ??= createInterface({ input: this.#input, crlfDelay: Number.POSITIVE_INFINITY })
      .on('line', (line) => {
        this.#lines.push(line.replace(/^\ufeff/, ''));
        this.#wake();
      })
      .on('close', () => {
        this.#ended = true;
        this.#wake();
      });

    if (this.#lines.length === 0 && !this.#ended) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        signal?.addEventListener('abort', () => resolve(), { once: true });
      });
    }
    return signal?.aborted ? undefined : this.#lines.shift();
  }
}
