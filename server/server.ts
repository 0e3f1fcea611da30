import { type Logger, pino } from 'pino';
import { messageOf } from '../protocol/text.ts';
import type { Authenticator } from './authenticators/authenticator.ts';
import { cardAuthenticator } from './authenticators/card/card.ts';
import { otpAuthenticator } from './authenticators/otp/otp.ts';
import { TotpTokens } from './authenticators/otp/totp-tokens.ts';
import { passwordAuthenticator } from './authenticators/password/password.ts';
import { Chores } from './chores.ts';
import type { Clock } from './clock.ts';
import type { Config } from './config/config.ts';
import { ForwardAuth } from './gateways/forward-auth.ts';
import { verifyRoute } from './gateways/verify-route.ts';
import { addressTest } from './http/addresses.ts';
import { createApp } from './http/app.ts';
import { Front } from './http/front.ts';
import { loginRoutes } from './http/login-routes.ts';
import { sessionRoutes } from './http/session-routes.ts';
import { AgentLogin } from './login/agent-login.ts';
import { Challenges } from './login/challenges.ts';
import { LoginGuide } from './login/next-step.ts';
import { Throttle } from './login/throttle.ts';
import { TypedLogin } from './login/typed-login.ts';
import { loadResources, openDatabase, type Resources } from './resources.ts';
import { EntryCache } from './sessions/entry-cache.ts';
import { Handover } from './sessions/handover.ts';
import { Sessions } from './sessions/sessions.ts';
import type { Store } from './store/store.ts';

/** How long requests that are under way get to finish at shutdown. */
const GRACE_MS = 2000;

export interface RunningServer {
  close(): Promise<void>;
}

/** The one place where the server's parts are wired together. */
export async function startServer(
  config: Config,
  {
    clock = Date.now,
    log = pino({ level: config.logLevel }),
  }: { clock?: Clock; log?: Logger } = {},
): Promise<RunningServer> {
  const resources = await loadResources(config);
  const store = await openDatabase(config, clock);
  const authenticators = await createAuthenticators(config, resources, store, clock);
  const basics = { server: config, store, authenticators, clock, log };

  const sessions = new Sessions(store, config.sessions, clock);
  const cache = new EntryCache(store, config.sessions, clock);
  const handover = new Handover(store);
  const throttle = new Throttle(store.throttles, config.throttle);
  const guide = new LoginGuide({ ...basics, sessions, handover });
  const typedLogin = new TypedLogin({ ...basics, accounts: store.accounts, sessions, throttle });
  const challenges = new Challenges(resources.sealer, store.oneTime, clock);
  const agentLogin = new AgentLogin({ ...basics, sessions, guide, challenges });

  const front = new Front(config, sessions);
  const isTrustedProxy = addressTest(config.trustedProxies);
  const verify = verifyRoute(new ForwardAuth({ ...basics, cache, handover }), isTrustedProxy, log);
  const app = createApp({
    origin: config.url,
    tls: resources.tls,
    isTrustedProxy,
    verify,
    front,
    log,
  });
  loginRoutes(app, { ...basics, front, guide, typedLogin, agentLogin });
  sessionRoutes(app, { ...basics, front, sessions });

  const chores = new Chores(log);
  const close = async (): Promise<void> => {
    const deadline = setTimeout(() => app.server.closeAllConnections(), GRACE_MS);
    await app.close();
    clearTimeout(deadline);
    await chores.stop();
    await cache
      .sync()
      .catch((error) => log.error({ err: error }, 'could not save recent activity'));
    await store.close();
  };

  try {
    await cache.sync();
    await config.using(['listen'], () =>
      app.listen(config.listen).catch((error) => {
        throw new Error(`Cannot listen here (${messageOf(error)}). Choose another host or port.`);
      }),
    );
  } catch (error) {
    await close();
    throw error;
  }

  chores.every(250, 'keep the session cache current', () => cache.sync());
  chores.every(60_000, 'delete expired rows', () => store.sweep());
  chores.every(5000, 'reload CRLs', async () => {
    for (const problem of (await resources.cardTrust?.refresh()) ?? []) log.error(problem);
  });
  log.info({ url: config.url, ...config.listen }, 'listening');
  return { close };
}

async function createAuthenticators(
  { authenticators: { password, otp } }: Config,
  { sealer, cardTrust }: Resources,
  store: Store,
  clock: Clock,
): Promise<Authenticator[]> {
  return [
    password && (await passwordAuthenticator(password)),
    otp && otpAuthenticator(otp, new TotpTokens(store.otpTokens, sealer), clock),
    cardTrust && cardAuthenticator(cardTrust, store.cardLinks, clock),
  ].filter((authenticator) => authenticator !== undefined);
}
