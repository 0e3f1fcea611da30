import type { FastifyInstance, FastifyReply } from 'fastify';
import type { Logger } from 'pino';
import { messageOf, printable } from '../../protocol/text.ts';
import type { AppEnrolment } from '../account/app-enrolment.ts';
import { type AccountGate, CONFIRM_PATH } from '../account/gate.ts';
import { overviewOf } from '../account/overview.ts';
import { withdrawEarnings } from '../account/withdrawal.ts';
import type { Action, Details } from '../audit/event.ts';
import type { Authenticator } from '../authenticators/authenticator.ts';
import { newPrintedList } from '../authenticators/otp/new-tokens.ts';
import type { TokenKeeper } from '../authenticators/otp/token-keeper.ts';
import { hashPassword } from '../authenticators/password/hashing.ts';
import type { Clock } from '../clock.ts';
import type { Settings } from '../config/schema.ts';
import { csrfToken } from '../login/csrf.ts';
import type { Remembering } from '../login/remembering.ts';
import type { Form } from '../login/typed-login.ts';
import { type Addition, accountPage, type Done } from '../pages/account.tsx';
import { addAppPage, printedListPage } from '../pages/enrolment.tsx';
import type { Page } from '../pages/layout.tsx';
import { passwordChangedPage, passwordPage } from '../pages/password.tsx';
import { Refusal } from '../refusal.ts';
import type { Login } from '../sessions/sessions.ts';
import type { Store } from '../store/store.ts';
import { type Front, queryOf } from './front.ts';

export interface AccountRouteParts {
  server: Settings;
  store: Store;
  front: Front;
  gate: AccountGate;
  keeper: TokenKeeper;
  apps: AppEnrolment;
  remembering: Remembering | undefined;
  authenticators: readonly Authenticator[];
  clock: Clock;
  log: Logger;
}

interface Change {
  login: Login;
  user: string;
  form: Form;
  csrf: string;
  reply: FastifyReply;
  /** Makes the change, on record. */
  commit(details: Details, work: () => Promise<unknown>): Promise<void>;
}

/** Each change's audit record, and its line in the server's log. */
const CHANGES = {
  'end-session': { event: 'logout', method: 'account', line: 'session ended' },
  'forget-device': { event: 'revocation', method: 'device', line: 'device forgotten' },
  'remove-token': { event: 'revocation', method: 'otp', line: 'token removed' },
  'remove-card': { event: 'revocation', method: 'card', line: 'card removed' },
  password: { event: 'password-change', method: 'password', line: 'password changed' },
  app: { event: 'enrolment', method: 'otp', line: 'token added' },
  list: { event: 'enrolment', method: 'otp', line: 'token added' },
} as const;

export function accountRoutes(app: FastifyInstance, parts: AccountRouteParts): void {
  const { server, store, front, gate, keeper, apps, remembering, clock, log } = parts;

  function additionsFor({ account }: Login): Addition[] {
    const { password, otp, card } = server.authenticators;
    return [
      ...((password || account.guest) && account.passwordHash ? (['password'] as const) : []),
      ...(otp ? server.account.tokens : []),
      ...(card?.registered ? (['card'] as const) : []),
    ];
  }

  /** Every change is a POST from our own form, by a login that is fresh and strong enough. */
  function change(
    name: keyof typeof CHANGES,
    needs: Addition | undefined,
    work: (change: Change) => Promise<Done | Page>,
  ): void {
    app.post(`/account/${name}`, async (request, reply) => {
      const form = front.form(request);
      const browser = await front.browser(request, reply);
      const { address } = browser;
      const { line, ...kind } = CHANGES[name];
      const action: Action = { ...kind, user: browser.login?.account.login, address };
      const outcome = await store.audit.watch(action, async () => {
        const login = await gate.pass(browser);
        if (needs && !additionsFor(login).includes(needs)) throw new Refusal('not-found');

        const user = login.account.login;
        const commit: Change['commit'] = async (details, make) => {
          await store.audit.around({ ...action, details }, make);
          log.info({ user, address, ...details }, line);
        };
        return work({ login, user, form, csrf: csrfToken(browser.flow), reply, commit });
      });
      if (typeof outcome === 'string') return reply.redirect(`/account?done=${outcome}`, 303);
      return front.page(reply, outcome);
    });
  }

  app.get('/account', async (request, reply) => {
    const browser = await front.browser(request, reply);
    const { login } = browser;
    if (!login) return reply.redirect(CONFIRM_PATH, 303);
    const page = accountPage({
      account: login.account.login,
      overview: await overviewOf(login.account, { ...parts, config: server }, clock()),
      sessionId: login.session.id,
      open: await gate.isOpen(browser),
      additions: additionsFor(login),
      mayRemember: remembering?.isEarnedBy(login) ?? false,
      methodName: (id) => parts.authenticators.find(({ method }) => method === id)?.label ?? id,
      siteName: (origin) => server.sites.get(origin)?.name ?? origin,
      done: queryOf(request).get('done'),
      csrf: csrfToken(browser.flow),
      now: clock(),
    });
    return front.page(reply, page);
  });

  change('end-session', undefined, async ({ user, form, commit }) => {
    const session = mine((await store.sessions.of(user)).find(({ id }) => id === form.id));
    await commit({ session: session.id }, () => store.sessions.remove(session));
    return 'session-ended';
  });

  change('forget-device', undefined, async ({ user, form: { id = '' }, commit }) => {
    mine((await store.devices.find(id))?.login === user);
    await commit({ device: id }, () => store.devices.remove(user, id));
    return 'device-forgotten';
  });

  change('remove-token', undefined, async ({ login, user, form, commit }) => {
    const { id, type } = mine((await store.otpTokens.of(user)).find((one) => one.id === form.id));
    await commit({ token: id, type }, async () => {
      await store.otpTokens.remove(id);
      await withdrawEarnings(store, user, clock(), login.session.id);
    });
    return 'removed';
  });

  change('remove-card', undefined, async ({ login, user, form: { id = '' }, commit }) => {
    mine((await store.registeredCards.of(user)).some(({ fingerprint }) => fingerprint === id));
    await commit({ card: id }, async () => {
      await store.registeredCards.remove(user, id);
      await withdrawEarnings(store, user, clock(), login.session.id);
    });
    return 'removed';
  });

  change('password', 'password', async ({ user, form, csrf, reply, commit }) => {
    const { password, again } = form;
    if (password === undefined) return passwordPage(user, csrf);
    let hash: string;
    try {
      if (password !== again) throw new Error('The two passwords differ.');
      hash = await hashPassword(password);
    } catch (error) {
      reply.code(400);
      return passwordPage(user, csrf, messageOf(error));
    }
    await commit({}, () => store.accounts.setPassword(user, hash));
    return passwordChangedPage();
  });

  change('app', 'app', async ({ login, user, form, csrf, reply, commit }) => {
    const { draft, passcode = '' } = form;
    await keeper.requireRoom(user);
    if (draft === undefined) return addAppPage(apps.draft(login), csrf);
    const label = printable(form.label ?? '')
      .trim()
      .slice(0, 40);
    const added = await apps.confirm(login, draft, passcode, label, (token) =>
      commit({ token: token.id, type: 'app' }, () => keeper.add(token)),
    );
    if (!added) {
      store.audit.refused({
        event: 'enrolment',
        method: 'otp',
        reason: 'wrong-secret',
        user,
        address: reply.request.ip,
      });
      reply.code(400);
      return addAppPage(apps.draft(login, draft), csrf, { label });
    }
    return 'app-added';
  });

  change('list', 'list', async ({ user, commit }) => {
    const { codes, token } = newPrintedList(user);
    const sealed = keeper.seal(token);
    await commit({ token: sealed.id, type: 'list' }, () => keeper.replaceList(sealed));
    return printedListPage(user, codes);
  });
}

/** Another user's and a missing one look the same. */
function mine<T>(found: T | undefined | false): T {
  if (found) return found;
  throw new Refusal('not-changed', 'That is no longer on your account.');
}
