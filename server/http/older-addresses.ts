import type { FastifyInstance } from 'fastify';
import type { Settings } from '../config/schema.ts';
import { translateRegistration } from '../gateways/cosign/registration.ts';
import { parseLoginRequest } from '../login/request.ts';
import { Refusal } from '../refusal.ts';
import type { Store } from '../store/store.ts';
import { type Front, queryOf, rawQueryOf } from './front.ts';

const CGI = '/cosign-bin/cosign.cgi';
const LOOP = { limit: 10, window: 30_000 };

export interface OlderAddressParts {
  server: Settings;
  store: Pick<Store, 'throttles'>;
  front: Front;
}

/** Where CoSign's filters and the hub's send browsers. */
export function olderAddresses(
  app: FastifyInstance,
  { server, store, front }: OlderAddressParts,
): void {
  const paths = new Set(['/', '/login', CGI]);

  app.addHook('preHandler', async (request, reply) => {
    if (request.method !== 'GET' || !paths.has(request.routeOptions.url ?? '')) return;
    const registration = server.cosign && translateRegistration(rawQueryOf(request));
    if (!registration && !(server.hub && queryOf(request).has('desturl'))) return;

    // A filter that never accepts the login would send the browser round for ever. Only one
    // that is logged in can loop, and counting strangers would let them fill the store.
    const flow = front.flowOf(request);
    const login = flow && (await front.browser(request, reply)).login;
    if (login && (await store.throttles.take([{ key: `loop ${flow}`, ...LOOP }])) > 0)
      throw new Refusal('loop');
    if (!registration) return;
    const { query } = parseLoginRequest(registration.query, server);
    const byFront = registration.basic && server.authenticators.front;
    return reply.redirect(`/login${byFront ? '/front' : ''}${query}`, 303);
  });

  if (!server.cosign) return;
  app.get(CGI, (_request, reply) => reply.redirect('/', 303));
  app.get('/cosign-bin/logout', (request, reply) => {
    const returnTo = rawQueryOf(request);
    return reply.redirect(
      returnTo ? `/logout?${new URLSearchParams({ return: returnTo })}` : '/logout',
      303,
    );
  });
}
