import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Logger } from 'pino';
import type { Batch } from './batch.ts';
import { LineBuffer } from './buffer.ts';
import type { Answer, Fault, LineSession, Reply } from './session.ts';

/** After so many lines in one piece, other clients get their turn. */
const LINES_PER_TURN = 64;

/** More than this, in or out, does not wait for a batch. */
const MAX_HELD_BYTES = 16 * 1024;

/** Closing on unread input resets the connection, which could cost the client our last line. */
const LINGER_MS = 500;

export interface ConnectionRules {
  maxLineBytes: number;
  idleMs: number;
  stallMs: number;
  newline: string;
  log: Logger;
  batch: Batch;
  /** Absent without TLS. It never settles if the handshake fails, but the socket then closes. */
  handshake: ((socket: Socket) => Promise<TLSSocket>) | undefined;
}

/** One client. Nothing is read while a reply is being made or lies unsent, which bounds its memory. */
export class LineConnection {
  readonly #session: LineSession;
  readonly #rules: ConnectionRules;
  readonly #input: LineBuffer;
  readonly #openedAt = performance.now();
  #socket: Socket;
  #output = '';
  #state: 'reading' | 'waiting' | 'closing' = 'reading';
  #expected: { bytes?: number; next: Answer } | undefined;
  #handshakeDue: boolean;
  #inputEnded = false;
  #leaving = false;
  /** When it last finished a request, or began one after a rest. */
  #progressAt = this.#openedAt;

  constructor(socket: Socket, session: LineSession, rules: ConnectionRules) {
    this.#socket = socket;
    this.#session = session;
    this.#rules = rules;
    this.#input = new LineBuffer(rules.maxLineBytes);
    this.#handshakeDue = rules.handshake !== undefined;
  }

  start(tlsFirst: boolean): void {
    const { greeting } = this.#session;
    const greet = (): Reply => greeting ?? { kind: 'silence' };
    if (tlsFirst) {
      this.#await(this.#secure(greet));
    } else {
      this.#listen();
      this.#perform(greet());
    }
  }

  /** How long it has been here without finishing a handshake that it owes. */
  strangerFor(now: number): number {
    return this.#handshakeDue ? now - this.#openedAt : 0;
  }

  isOverdue(now: number): boolean {
    const { idleMs, stallMs } = this.#rules;
    const limit = this.#isResting ? idleMs : stallMs;
    return this.strangerFor(now) > stallMs || now - this.#progressAt > limit;
  }

  /** Closes it as soon as no request is under way. */
  finish(): void {
    this.#leaving = true;
    if (this.#handshakeDue) this.destroy();
    else if (this.#isResting) this.#close();
  }

  get #isResting(): boolean {
    return this.#state === 'reading' && this.#input.size === 0 && !this.#expected;
  }

  destroy(): void {
    this.#state = 'closing';
    this.#socket.destroy();
  }

  readonly #onData = (chunk: Buffer): void => {
    if (this.#state === 'closing') return;
    if (this.#input.size === 0) this.#progressAt = performance.now();
    this.#input.add(chunk);
    if (this.#input.size > MAX_HELD_BYTES) this.#work();
    else this.#rules.batch.answer(this.#work);
  };

  readonly #onEnd = (): void => {
    this.#inputEnded = true;
    this.#work();
  };

  #listen(): void {
    this.#socket.on('data', this.#onData).on('end', this.#onEnd);
  }

  readonly #work = (): void => {
    for (let done = 0; this.#state === 'reading'; done++) {
      if (this.#socket.writableNeedDrain) this.#hold((go) => this.#socket.once('drain', go));
      else if (done === LINES_PER_TURN) this.#hold(setImmediate);
      else if (!this.#answerNext()) return;
    }
  };

  /** False if there is no whole request yet. */
  #answerNext(): boolean {
    const expected = this.#expected;
    const input =
      expected?.bytes === undefined ? this.#input.line() : this.#input.block(expected.bytes);
    if (input?.kind !== 'text') {
      if (input) this.#refuse(input.fault);
      else if (this.#inputEnded || (this.#leaving && this.#isResting)) this.#close();
      return false;
    }
    this.#expected = undefined;
    if (this.#input.size > 0) this.#progressAt = performance.now();
    try {
      const reply = expected ? expected.next(input.text) : this.#session.answer(input.text);
      if (reply instanceof Promise) this.#await(reply);
      else this.#perform(reply);
    } catch (error) {
      this.#fail(error);
    }
    return true;
  }

  #perform(reply: Reply): void {
    if (typeof reply === 'string') this.#send(reply);
    else if (reply.kind === 'close') this.#close(reply.line);
    else if (reply.kind === 'start-tls') this.#await(this.#secure(reply.next, reply.line));
    else if (reply.kind === 'read') {
      this.#expected = reply;
      this.#send(reply.line);
    }
  }

  #hold(until: (go: () => void) => void): void {
    this.#state = 'waiting';
    this.#socket.pause();
    until(() => this.#carryOn({ kind: 'silence' }));
  }

  /** The store's promises settle without a turn of the event loop, so one is given here. */
  #await(pending: Promise<Reply>): void {
    this.#state = 'waiting';
    this.#socket.pause();
    pending.then(
      (reply) => setImmediate(() => this.#carryOn(reply)),
      (error) => this.#fail(error),
    );
  }

  #carryOn(reply: Reply): void {
    if (this.#state === 'closing' || this.#socket.destroyed) return;
    this.#state = 'reading';
    this.#socket.resume();
    this.#perform(reply);
    this.#work();
  }

  /** Anyone on the path could have written what came before the handshake, so it is dropped. */
  async #secure(next: Answer, goAhead?: string): Promise<Reply> {
    const { handshake, newline } = this.#rules;
    if (!handshake || !this.#handshakeDue) throw new Error('TLS cannot be started here');
    const plain = this.#socket.off('data', this.#onData).off('end', this.#onEnd);
    this.#write();
    if (goAhead) await new Promise((sent) => plain.write(goAhead + newline, sent));
    if (plain.destroyed) return { kind: 'silence' };
    this.#input.clear();

    const secure = await handshake(plain);
    this.#socket = secure.on('error', () => this.destroy()).pause();
    this.#handshakeDue = false;
    this.#listen();
    const name = secure.getPeerCertificate()?.subject?.CN;
    return next(typeof name === 'string' ? name : '');
  }

  #send(line: string | undefined): void {
    if (line === undefined) return;
    const isFirst = this.#output === '';
    this.#output += line + this.#rules.newline;
    if (this.#output.length > MAX_HELD_BYTES) this.#write();
    else if (isFirst) this.#rules.batch.write(this.#write);
  }

  readonly #write = (): void => {
    if (this.#output !== '' && this.#socket.writable) this.#socket.write(this.#output, 'latin1');
    this.#output = '';
  };

  #fail(error: unknown): void {
    if (this.#state === 'closing') return;
    this.#rules.log.error({ err: error }, 'could not answer a line');
    this.#refuse('failed');
  }

  #refuse(fault: Fault): void {
    this.#close(this.#session.refusal(fault));
  }

  #close(line?: string): void {
    this.#state = 'closing';
    this.#input.clear();
    this.#send(line);
    this.#write();
    const socket = this.#socket.end().resume();
    setTimeout(() => socket.destroy(), LINGER_MS).unref();
  }
}
