import type { IncomingMessage, ServerResponse } from 'node:http';

export type Readiness = 'ready' | 'stopping' | 'database-silent';

/** Answers from memory, so that anyone may ask. False if the request is for something else. */
export function answerProbe(
  { url }: IncomingMessage,
  response: ServerResponse,
  readiness: () => Readiness,
): boolean {
  if (url === '/healthz') sendPlain(response, 200, 'alive\n');
  else if (url === '/readyz') {
    const state = readiness();
    sendPlain(response, state === 'ready' ? 200 : 503, `${state}\n`);
  } else return false;
  return true;
}

export function sendPlain(
  response: ServerResponse,
  status: number,
  body: string,
  type = 'text/plain; charset=utf-8',
): void {
  response.statusCode = status;
  response.setHeader('Content-Type', type).setHeader('Cache-Control', 'no-store').end(body);
}
