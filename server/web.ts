import type { FastifyInstance } from 'fastify';
import type { Logger } from 'pino';
import { AppEnrolment } from './account/app-enrolment.ts';
import { addKeyErrand, registerCardErrand } from './account/enrolment-errands.ts';
import { AccountGate } from './account/gate.ts';
import { createAuthenticators } from './authenticators/create.ts';
import { Guests } from './authenticators/guests.ts';
import type { Clock } from './clock.ts';
import type { Config } from './config/config.ts';
import { CosignCookies } from './gateways/cosign/cookies.ts';
import type { HubCookies } from './gateways/hub/hub-cookies.ts';
import { accountRoutes } from './http/account-routes.ts';
import type { AddressTest } from './http/addresses.ts';
import { agentRoutes } from './http/agent-routes.ts';
import { ambientRoutes } from './http/ambient-routes.ts';
import { auditRefusals } from './http/audit-refusals.ts';
import { DeviceFront } from './http/device-front.ts';
import type { Front } from './http/front.ts';
import { guestRoutes } from './http/guest-routes.ts';
import { loginRoutes } from './http/login-routes.ts';
import { olderAddresses } from './http/older-addresses.ts';
import { Onward } from './http/onward.ts';
import { sessionRoutes } from './http/session-routes.ts';
import { Challenges } from './login/challenges.ts';
import type { Errand } from './login/errand.ts';
import { loginErrand } from './login/login-errand.ts';
import { LoginGuide } from './login/next-step.ts';
import { Relay } from './login/relay.ts';
import { Remembering } from './login/remembering.ts';
import { Steps } from './login/steps.ts';
import { Strikes } from './login/strikes.ts';
import { Throttle } from './login/throttle.ts';
import { TypedLogin } from './login/typed-login.ts';
import type { Resources } from './resources.ts';
import type { Handover } from './sessions/handover.ts';
import type { Sessions } from './sessions/sessions.ts';
import type { Store } from './store/store.ts';

export interface WebParts {
  server: Config;
  resources: Resources;
  store: Store;
  sessions: Sessions;
  handover: Handover;
  hubCookies: HubCookies | undefined;
  front: Front;
  isTrustedProxy: AddressTest;
  clock: Clock;
  log: Logger;
}

/** Wires together all that browsers and agents talk to. */
export async function addPages(app: FastifyInstance, given: WebParts): Promise<void> {
  const { server, resources, store, sessions, clock, log } = given;
  const { sealer, cardTrust, looks, guestMailer: mailer } = resources;
  const { authenticators, keeper, devices, source } = await createAuthenticators(
    server,
    resources,
    given,
  );

  const guide = new LoginGuide({
    ...given,
    authenticators,
    source,
    looks,
    cosignCookies: new CosignCookies(store, clock),
  });
  const parts = {
    ...{ ...given, authenticators, keeper, devices, guide, sealer },
    gate: new AccountGate(guide),
    steps: new Steps(sessions, store, log),
    strikes: new Strikes(store.sessions, server.sessions.strikes, log, store.audit),
    throttle: new Throttle(store.throttles, server.throttle, server.limits.guessesAtOnce),
    remembering: devices && new Remembering(devices, authenticators, clock),
  };
  const { remembering } = parts;

  const errands = new Map<string, Errand>();
  for (const one of authenticators) {
    if (one.agent) errands.set(one.method, loginErrand(one, one.agent, parts));
  }
  if (remembering) errands.set('remember', remembering);
  if (cardTrust?.registered) errands.set('register-card', registerCardErrand(cardTrust, parts));
  if (server.authenticators.otp && server.account.tokens.includes('key')) {
    errands.set('add-key', addKeyErrand(parts));
  }

  const challenges = new Challenges(sealer, store.oneTime, clock);
  const relay = new Relay({ ...parts, errands, challenges, oneTime: store.oneTime });
  const typedLogin = new TypedLogin({ ...parts, accounts: store.accounts });
  const deviceFront = remembering && new DeviceFront({ ...parts, relay, remembering });
  const onward = new Onward({ ...parts, deviceFront });

  auditRefusals(app, store.audit);
  olderAddresses(app, parts);
  loginRoutes(app, { ...parts, relay, typedLogin, deviceFront, onward });
  ambientRoutes(app, { ...parts, onward });
  agentRoutes(app, { ...parts, relay });
  sessionRoutes(app, parts);
  accountRoutes(app, { ...parts, apps: new AppEnrolment(parts) });
  const { guest: settings } = server.authenticators;
  if (settings && mailer)
    guestRoutes(app, given.front, new Guests({ ...parts, settings, mailer }), store.audit);
}
