import * as http from 'node:http';
import * as https from 'node:https';
import { type Connection, connectionTo } from './network/connection.ts';
import { explain, isCutOff, Unreachable } from './network/failures.ts';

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

/**
 * One exchange, by the system's proxy and trusted CAs. Redirects are never followed, so a secret
 * goes only where it was addressed. An error names the cause and the fix.
 */
export async function send(
  url: URL,
  { headers, body, signal }: HttpRequest = {},
): Promise<HttpResponse> {
  const limit = new AbortController();
  const giveUp = (): void => limit.abort();
  const deadline = setTimeout(giveUp, TIMEOUT_MS);
  signal?.addEventListener('abort', giveUp);
  if (signal?.aborted) giveUp();
  let connection: Connection | undefined;
  try {
    connection = await connectionTo(url, limit.signal);
    const method = body === undefined ? 'GET' : 'POST';
    const options = { ...connection.options, method, headers, signal: limit.signal };
    return await exchange(url, options, body);
  } catch (error) {
    const { message, fix } = explain(error);
    const advice = connection?.advice && isCutOff(error) ? ` ${connection.advice}` : '';
    throw new Error(`${url.host} cannot be reached (${message}). ${fix}${advice}`);
  } finally {
    clearTimeout(deadline);
    signal?.removeEventListener('abort', giveUp);
  }
}

function exchange(
  url: URL,
  options: https.RequestOptions,
  body: string | undefined,
): Promise<HttpResponse> {
  return new Promise((resolve, reject) => {
    const request = (url.protocol === 'https:' ? https : http).request(url, options);
    request.on('error', reject);
    request.on('upgrade', (_response, socket) => {
      socket.destroy();
      reject(new Unreachable('it does not answer in HTTP'));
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
      response.on('end', finish).on('error', reject);
    });
    request.end(body);
  });
}
