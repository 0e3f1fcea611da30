import { createInterface, type Interface } from 'node:readline';
import { type Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { printable } from '../../protocol/text.ts';

export interface ReadOptions {
  secret?: boolean;
  signal?: AbortSignal;
}

type Input = Readable & { isTTY?: boolean; setRawMode?(raw: boolean): unknown };

const CTRL_C = 0x03;
/** Long enough for keys that were typed ahead to arrive. */
const DRAIN_MS = 20;

/** In raw mode Ctrl-C is only a key, so the signal is raised by hand. */
function discard(keys: Buffer): void {
  if (keys.includes(CTRL_C)) process.kill(process.pid, 'SIGINT');
}

/** Lines from a person or from a pipe. Prompts go to standard error, so output stays clean. */
export class Terminal {
  readonly interactive: boolean;
  readonly #input: Input;
  readonly #output: Writable;
  #pipe: Interface | undefined;
  readonly #lines: string[] = [];
  #ended = false;
  #wake = (): void => {};

  constructor(input: Input = process.stdin, output: Writable = process.stderr) {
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
    if (this.#input.listeners('data').includes(discard)) {
      this.#input.off('data', discard).pause().setRawMode?.(false);
    }
  }

  /** Between prompts keys are dropped unseen: a late PIN must not show, or answer the next one. */
  #mute(): void {
    this.#input.setRawMode?.(true);
    this.#input.off('data', discard).on('data', discard).resume();
  }

  async #readTyped(prompt: string, { secret, signal }: ReadOptions): Promise<string | undefined> {
    this.#mute();
    await sleep(DRAIN_MS);
    if (signal?.aborted) return undefined;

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
      reader.on('SIGINT', close);
      reader.on('close', () => {
        this.#mute();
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
