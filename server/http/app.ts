import formbody from '@fastify/formbody';
import Fastify, { type FastifyInstance, type FastifyReply } from 'fastify';
import type { Logger } from 'pino';
import { Refusal } from '../refusal.ts';
import type { AddressTest } from './addresses.ts';
import { assetRoutes } from './assets.ts';
import { type Front, queryOf } from './front.ts';
import type { RequestLimits } from './request-limits.ts';
import { securityHeaders } from './security-headers.ts';

const BODY_LIMIT = 32 * 1024;

export interface AppParts {
  origin: string;
  isTrustedProxy: AddressTest;
  limits: RequestLimits;
  front: Front;
  log: Logger;
}

/** The pages' limits, headers and errors. The caller adds routes, and hands it requests. */
export function createApp(parts: AppParts): FastifyInstance {
  const { origin, isTrustedProxy, limits, front, log } = parts;
  const headers = securityHeaders(origin);

  const refuse = (error: unknown, reply: FastifyReply): FastifyReply => {
    const refusal = asRefusal(error);
    // The route's pattern, never the address, which may hold a one-time code.
    const event = { route: reply.request.routeOptions.url, address: reply.request.ip };
    if (refusal) log.warn({ ...event, code: refusal.code }, refusal.message);
    else log.error({ ...event, err: error }, 'a request failed');
    // The login can start over without losing the site that it was for.
    const mayRestart = refusal?.code === 'stale-form' && event.route?.startsWith('/login');
    const again = mayRestart ? `/login?${queryOf(reply.request)}` : undefined;
    return front.refuse(reply.headers(headers), refusal ?? new Refusal('unavailable'), { again });
  };

  const app = Fastify({
    bodyLimit: BODY_LIMIT,
    trustProxy: (address) => isTrustedProxy(address),
    // A link checker's HEAD must not use up a one-time code.
    exposeHeadRoutes: false,
    // These come before any hook.
    frameworkErrors: (error, _request, reply) =>
      limits.refuseIfTooFast(reply.headers(headers)) || refuse(error, reply),
  });

  app.register(formbody);
  app.addHook('onRequest', async (_request, reply) => void reply.headers(headers));
  limits.guard(app);
  app.setErrorHandler((error, _request, reply) => refuse(error, reply));
  app.setNotFoundHandler((_request, reply) => front.refuse(reply, new Refusal('not-found')));
  assetRoutes(app, front.looks);
  return app;
}

/** Fastify's own messages are dropped: a parser's complaint can quote the secret that it choked on. */
function asRefusal(error: unknown): Refusal | undefined {
  if (error instanceof Refusal) return error;
  const status = error instanceof Error && 'statusCode' in error ? Number(error.statusCode) : 500;
  if (status === 413) return new Refusal('too-large', `The limit is ${BODY_LIMIT / 1024} kB.`);
  return status < 500 ? new Refusal('bad-request') : undefined;
}
