import type { IncomingMessage, ServerResponse } from 'node:http';
import { messageOf } from '../protocol/text.ts';
import type { Identity } from './identity.ts';
import { notice, type Outcome, type Reply } from './outcome.ts';

declare module 'node:http' {
  interface IncomingMessage {
    identity?: Identity | undefined;
  }
}

declare module 'fastify' {
  interface FastifyRequest {
    identity?: Identity | undefined;
  }
}

interface HookRequest {
  raw: IncomingMessage;
  identity?: Identity | undefined;
}

interface HookReply {
  code(status: number): unknown;
  headers(headers: Record<string, string>): unknown;
  send(body: string): unknown;
}

export interface Filter {
  /** For `node:http` and Express. `next` is called only to let a request in, never with an error. */
  (request: IncomingMessage, response: ServerResponse, next: () => void): void;
  /** Fastify's `onRequest` hook. */
  fastify(request: HookRequest, reply: HookReply, done: () => void): void;
  /** Ends the connections that wait for reuse. */
  close(): void;
}

interface Gate {
  decide(request: IncomingMessage, uri: string): Promise<Outcome>;
  report(error: Error): void;
  close(): void;
}

export function middleware({ decide, report, close }: Gate): Filter {
  async function guard(
    request: IncomingMessage,
    next: () => void,
    send: (reply: Reply) => void,
  ): Promise<void> {
    const outcome = await decide(request, uriOf(request)).catch((error: unknown) => {
      report(new Error(messageOf(error)));
      return notice('unavailable');
    });
    if (outcome.kind === 'reply') return send(outcome);
    request.identity = outcome.identity;
    next();
  }

  function filter(request: IncomingMessage, response: ServerResponse, next: () => void): void {
    void guard(request, next, ({ status, headers, body }) => {
      // Something else, such as a time-out, may have answered meanwhile.
      if (!response.headersSent) response.writeHead(status, headers).end(body);
    });
  }

  function fastify(request: HookRequest, reply: HookReply, done: () => void): void {
    const next = (): void => {
      request.identity = request.raw.identity;
      done();
    };
    void guard(request.raw, next, ({ status, headers, body }) => {
      reply.code(status);
      reply.headers(headers);
      reply.send(body);
    });
  }

  return Object.assign(filter, { fastify, close });
}

/** Express cuts the mount point off `url`. */
function uriOf(request: IncomingMessage & { originalUrl?: string }): string {
  return request.originalUrl ?? request.url ?? '';
}
