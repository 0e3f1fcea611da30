import http, { type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import https from 'node:https';
import { parseUrl } from '../../protocol/origins.ts';
import { messageOf } from '../../protocol/text.ts';
import { CertificateError } from './certificate-error.ts';

/** The source is down, as opposed to saying something that cannot be believed. */
export class Unreachable extends CertificateError {}

export interface Order {
  headers: OutgoingHttpHeaders;
  /** Makes it a POST. */
  body?: Buffer;
  maxBytes: number;
  /** How long the server may be silent, and how long all of it may take, in milliseconds. */
  patience: number;
  deadline: number;
}

export interface Download {
  /** Absent if the server says that it has not changed. */
  bytes: Buffer | undefined;
  etag: string | undefined;
}

const SOCKETS = { keepAlive: true, maxSockets: 64, timeout: 30_000 };

/** Certificates also name LDAP directories and files, which are never opened. */
export function isFetchable(address: string): boolean {
  const url = parseUrl(address);
  return !!url && ['http:', 'https:'].includes(url.protocol) && !url.username && !url.password;
}

/** Fetches within limits of time and size. It follows no redirect, since no authority signed that. */
export class Downloads {
  readonly #http = new http.Agent(SOCKETS);
  readonly #https = new https.Agent(SOCKETS);
  readonly #running = new Set<AbortController>();
  #closed = false;

  async get(address: string, order: Order): Promise<Download> {
    const running = new AbortController();
    const timer = setTimeout(() => running.abort(), order.deadline);
    this.#running.add(running);
    if (this.#closed) running.abort();
    try {
      const response = await this.#ask(new URL(address), order, running.signal);
      return { bytes: await bodyOf(response, order), etag: response.headers.etag };
    } catch (error) {
      const why = running.signal.aborted ? 'it took too long' : messageOf(error);
      running.abort();
      throw error instanceof CertificateError ? error : new Unreachable(`No answer came (${why}).`);
    } finally {
      clearTimeout(timer);
      this.#running.delete(running);
    }
  }

  close(): void {
    this.#closed = true;
    for (const running of this.#running) running.abort();
    this.#http.destroy();
    this.#https.destroy();
  }

  #ask(url: URL, order: Order, signal: AbortSignal): Promise<IncomingMessage> {
    const { headers, body, patience: timeout } = order;
    const [client, agent] = url.protocol === 'https:' ? [https, this.#https] : [http, this.#http];
    const options = { method: body ? 'POST' : 'GET', headers, agent, signal, timeout };
    return new Promise((resolve, reject) => {
      let answered = false;
      const request = client.request(url, options, (response) => {
        answered = true;
        resolve(response);
      });
      request.on('timeout', () => request.destroy(new Error('it took too long')));
      request.on('error', (error: NodeJS.ErrnoException) => {
        // The server may have closed an idle connection just as it was used again.
        const wasStale = !answered && request.reusedSocket && error.code === 'ECONNRESET';
        if (wasStale) resolve(this.#ask(url, order, signal));
        else reject(error);
      });
      // After status 101, Node closes the request with neither a response nor an error.
      request.on('close', () => reject(new Error('the connection was closed')));
      request.end(body);
    });
  }
}

async function bodyOf(response: IncomingMessage, order: Order): Promise<Buffer | undefined> {
  const { statusCode = 0, headers } = response;
  if (statusCode === 304 && order.headers['if-none-match']) {
    response.resume();
    return undefined;
  }
  if (statusCode !== 200) {
    const Fault = statusCode >= 500 || statusCode === 429 ? Unreachable : CertificateError;
    throw new Fault(`The server answered with status ${statusCode}.`);
  }

  const tooLarge = () => new CertificateError(`The answer is larger than ${order.maxBytes} bytes.`);
  const room = Number(headers['content-length'] ?? order.maxBytes);
  if (room > order.maxBytes) throw tooLarge();
  // Pages that are never written cost no memory, and joining the pieces would double the rest.
  const bytes = Buffer.allocUnsafeSlow(room);
  let length = 0;
  for await (const piece of response) {
    if (length + piece.length > room) throw tooLarge();
    length += piece.copy(bytes, length);
  }
  return bytes.subarray(0, length);
}
