import type { Socket } from 'node:net';

const MAX_UNREAD = 8192;

/** One question and one line of answer at a time. */
export class LineSocket {
  readonly socket: Socket;
  #unread: Buffer = Buffer.alloc(0);
  #failure: Error | undefined;
  #wake = (): void => {};

  constructor(socket: Socket) {
    this.socket = socket;
    socket.setNoDelay();
    socket.on('data', (chunk: Buffer) => {
      this.#unread = Buffer.concat([this.#unread, chunk]);
      if (this.#unread.length > MAX_UNREAD) {
        this.#unread = Buffer.alloc(0);
        this.destroy(new Error('its answer is too long'));
      }
      this.#wake();
    });
    socket.on('error', (error) => this.destroy(error));
    for (const event of ['end', 'close']) {
      socket.on(event, () => this.destroy(new Error('it closed the connection')));
    }
  }

  /** Bytes that nobody asked for would pass as the answer about the next user's cookie. */
  get isQuiet(): boolean {
    return !this.#failure && this.#unread.length === 0;
  }

  /** What arrived after the last line end. */
  get rest(): string {
    return this.#unread.toString();
  }

  assertQuiet(): void {
    if (!this.isQuiet) throw this.#failure ?? new Error('it spoke out of turn');
  }

  /** Resolves once the peer's certificate has been verified. */
  async verified(): Promise<void> {
    this.socket.once('secureConnect', () => this.#wake());
    await this.#until(() => 'authorized' in this.socket && this.socket.authorized === true);
  }

  async read(): Promise<string> {
    await this.#until(() => this.#unread.includes('\n'));
    const end = this.#unread.indexOf('\n');
    const line = this.#unread.toString('utf8', 0, end);
    this.#unread = this.#unread.subarray(end + 1);
    return line.trimEnd();
  }

  async ask(line: string): Promise<string> {
    this.assertQuiet();
    this.socket.write(`${line}\r\n`);
    return this.read();
  }

  destroy(reason = new Error('the connection was given up')): void {
    this.#failure ??= reason;
    this.socket.destroy();
    this.#wake();
  }

  async #until(isReady: () => boolean): Promise<void> {
    while (!isReady()) {
      if (this.#failure) throw this.#failure;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
  }
}
