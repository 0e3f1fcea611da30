import * as http from 'node:http';
import * as https from 'node:https';
import type { LookupFunction } from 'node:net';
import { isLocalhost } from '../protocol/origins.ts';

const TIMEOUT_MS = 15_000;
const MAX_BODY = 1024 * 1024;

export interface HttpRequest {
  headers?: Record<string, string>;
  /** Makes it a POST. */
  body?: string;
  signal?: AbortSignal;
}

export interface HttpResponse {
  status: number;
  headers: http.IncomingHttpHeaders;
  /** Only the first megabyte. */
  body: string;
}

/** Plain HTTP is safe for `*.localhost` only if no resolver gets a say in where that is. */
const loopback: LookupFunction = (_hostname, { all }, done) => {
  const addresses = [
    { address: '127.0.0.1', family: 4 },
    { address: '::1', family: 6 },
  ];
  if (all) done(null, addresses);
  else done(null, '127.0.0.1', 4);
};

/** One exchange. Redirects are never followed, so a secret goes only where it was addressed. */
export function send(url: URL, { headers, body, signal }: HttpRequest = {}): Promise<HttpResponse> {
  return new Promise((resolve, reject) => {
    const request = (url.protocol === 'https:' ? https : http).request(url, {
      method: body === undefined ? 'GET' : 'POST',
      headers,
      signal,
      lookup: isLocalhost(url.hostname) ? loopback : undefined,
    });
    const deadline = setTimeout(() => request.destroy(new Error('no answer in time')), TIMEOUT_MS);
    const fail = ({ code, message }: NodeJS.ErrnoException): void =>
      reject(
        new Error(
          `${url.host} cannot be reached (${code ?? message}). Check your connection, and try again.`,
        ),
      );

    request.on('close', () => clearTimeout(deadline));
    request.on('error', fail);
    request.on('upgrade', (_response, socket) => {
      socket.destroy();
      fail(new Error('it does not answer in HTTP'));
    });
    request.on('response', (response) => {
      const chunks: Buffer[] = [];
      let size = 0;
      const finish = (): void =>
        resolve({
          status: response.statusCode ?? 0,
          headers: response.headers,
          body: Buffer.concat(chunks).toString(),
        });
      response.on('data', (chunk: Buffer) => {
        size += chunk.length;
        if (size <= MAX_BODY) return void chunks.push(chunk);
        finish();
        request.destroy();
      });
      response.on('end', finish).on('error', fail);
    });
    request.end(body);
  });
}
