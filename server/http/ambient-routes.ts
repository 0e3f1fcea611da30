import type { FastifyInstance } from 'fastify';
import { stepOf } from '../audit/logins.ts';
import { type Authenticator, unprompted } from '../authenticators/authenticator.ts';
import type { Steps } from '../login/steps.ts';
import { Refusal } from '../refusal.ts';
import type { Store } from '../store/store.ts';
import type { AddressTest } from './addresses.ts';
import type { Front } from './front.ts';
import { loginPath, type Onward } from './onward.ts';

export interface AmbientRouteParts {
  authenticators: readonly Authenticator[];
  store: Pick<Store, 'accounts' | 'audit'>;
  front: Front;
  onward: Onward;
  steps: Steps;
  isTrustedProxy: AddressTest;
}

/** Logins that the request itself carries. Where it carries none, the answer is the usual page. */
export function ambientRoutes(app: FastifyInstance, parts: AmbientRouteParts): void {
  const { authenticators, store, front, onward, steps, isTrustedProxy } = parts;
  for (const { method, ambient } of authenticators) {
    if (!ambient) continue;
    app.get(`/login/${method}`, async (request, reply) => {
      const visit = await front.visit(request, reply);
      const viaTrustedProxy = isTrustedProxy(request.socket.remoteAddress);
      const action = stepOf(visit, method);
      const passed = await store.audit.watch(action, () =>
        ambient.check({
          headers: request.headers,
          address: visit.address,
          viaTrustedProxy,
        }),
      );
      if (!passed) {
        // A browser that has yet to be challenged has tried nothing.
        if (!ambient.challenge || request.headers.authorization)
          store.audit.refused({ ...action, reason: 'not-recognised' });
        if (ambient.challenge) reply.header('www-authenticate', ambient.challenge);
        const failure = {
          status: 401,
          message: `Your ${ambient.means} could not be used. Log in another way.`,
        };
        return onward.send(reply, visit, ambient.automatic ? { status: 401 } : { failure });
      }

      const login = await store.audit.watch({ ...action, user: passed.login }, async () => {
        if (visit.login && visit.login.account.login !== passed.login)
          throw new Refusal('other-user');
        const account = await store.accounts.find(passed.login);
        const next = await steps.vouched(
          visit,
          passed.login,
          { ...unprompted(passed), method, ambient: true },
          account,
        );
        if (!next) throw new Refusal('not-recognised');
        return next;
      });
      front.keepLogin(reply, login);
      if (passed.reply) reply.header('www-authenticate', passed.reply);
      return reply.redirect(loginPath(visit), 303);
    });
  }
}
