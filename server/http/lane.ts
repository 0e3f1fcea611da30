import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import { Batch } from '../gateways/lines/batch.ts';
import { type LaneAnswer, type LaneRequest, requestReader, wireForm } from './lane-messages.ts';

export interface LaneRoute {
  /** The lower-case names of the headers that `answer` reads. */
  headers: readonly string[];
  isOpenTo(socket: Socket): boolean;
  /** Undefined leaves the request, and its connection, to `node:http`. It must not fail. */
  answer(request: LaneRequest, socket: Socket): LaneAnswer | Promise<LaneAnswer> | undefined;
}

export interface LaneTimes {
  headersTimeout: number;
  keepAliveTimeout: number;
}

interface Connection {
  socket: Socket;
  /** It awaits an answer. Nothing more is read meanwhile, so answers keep their order. */
  busy: boolean;
  leave(chunk: Buffer): void;
}

/**
 * Answers one route's requests straight from the socket, because making Node's request and response
 * objects costs more than a check does. At the first chunk that is anything but one whole, plain
 * request for that route, the connection goes to `node:http` for good, with that chunk unread. So no
 * two parsers ever share a request.
 */
export class Lane {
  readonly #route: LaneRoute;
  readonly #times: LaneTimes;
  readonly #log: Logger;
  readonly #read: ReturnType<typeof requestReader>;
  readonly #connections = new Set<Connection>();
  readonly #batch = new Batch();
  #date = { text: '', second: 0 };
  #closing = false;

  constructor(route: LaneRoute, times: LaneTimes, log: Logger) {
    this.#route = route;
    this.#times = times;
    this.#log = log;
    this.#read = requestReader(route.headers);
  }

  take(socket: Socket, handOver: () => void): void {
    if (socket.destroyed) return;
    if (this.#route.isOpenTo(socket)) this.#serve(socket, handOver);
    else handOver();
  }

  /** For a stop. Busy connections go to Node at their next request, whose answer closes them. */
  closeIdle(): void {
    this.#closing = true;
    for (const { socket, busy } of this.#connections) if (!busy) socket.destroySoon();
  }

  #serve(socket: Socket, handOver: () => void): void {
    const drop = (): void => void socket.destroy();
    const dropIfIdle = (): void => (connection.busy ? undefined : drop());
    const hangUp = (): void => socket.destroySoon();
    const forget = (): void => void this.#connections.delete(connection);
    const onData = (chunk: Buffer): void => {
      if (connection.busy) socket.pause().unshift(chunk);
      else {
        connection.busy = true;
        this.#batch.answer(() => this.#answer(connection, chunk));
      }
    };
    const connection: Connection = {
      socket,
      busy: false,
      leave(chunk) {
        forget();
        socket.setTimeout(0).off('timeout', dropIfIdle).off('error', drop).off('close', forget);
        socket.off('end', hangUp).off('data', onData).pause().unshift(chunk);
        // Node's parser takes new bytes straight from the system, and they could overtake a second
        // chunk in the socket's buffer. A single one reaches it before anything more is read.
        socket.unshift(socket.read());
        handOver();
        socket.resume();
      },
    };
    this.#connections.add(connection);
    socket.setTimeout(this.#times.headersTimeout).on('timeout', dropIfIdle).on('error', drop);
    socket.on('close', forget).on('end', hangUp).on('data', onData);
  }

  #answer(connection: Connection, chunk: Buffer): void {
    const { socket } = connection;
    if (!socket.writable) return;
    // Node knows what to do with a client that does not take its answers.
    const request = this.#closing || socket.writableNeedDrain ? undefined : this.#read(chunk);
    const answer = request && this.#route.answer(request, socket);
    if (!answer) connection.leave(chunk);
    else if (answer instanceof Promise) answer.then((late) => this.#send(connection, late));
    else this.#send(connection, answer);
  }

  #send(connection: Connection, answer: LaneAnswer): void {
    const { socket } = connection;
    const { keepAliveTimeout } = this.#times;
    try {
      const text = wireForm(answer, this.#now());
      this.#batch.write(() => {
        connection.busy = false;
        socket.write(text, 'latin1');
        if (socket.timeout !== keepAliveTimeout) socket.setTimeout(keepAliveTimeout);
        if (socket.isPaused()) socket.resume();
      });
    } catch (error) {
      this.#log.error({ err: error }, 'an answer could not be sent');
      socket.destroy();
    }
  }

  #now(): string {
    const second = Math.floor(Date.now() / 1000);
    if (second !== this.#date.second) this.#date = { text: new Date().toUTCString(), second };
    return this.#date.text;
  }
}
