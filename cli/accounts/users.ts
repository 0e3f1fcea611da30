import { Terminal } from '../../main/terminal/terminal.ts';
import { overviewOf } from '../../server/account/overview.ts';
import { GROUP_PATTERN, GROUP_RULE } from '../../server/account-names.ts';
import { hashPassword } from '../../server/authenticators/password/hashing.ts';
import * as value from '../../server/config/values.ts';
import type { Account } from '../../server/store/accounts.ts';
import { administerAccount, loginIn, report, timeText, withKeeper } from '../administer.ts';
import type { AdminOptions } from '../conventions.ts';
import { argument, factorsIn } from '../validation.ts';
import { deviceLine, loginLine, sessionLine, tokenLine } from './overview-lines.ts';

const HISTORY_LINES = 100;
const MAX_VERIFIED_MS = 30 * 86_400_000;

type Summary = Pick<
  Account,
  'login' | 'groups' | 'outsideGroups' | 'guest' | 'disabled' | 'bestCardLoa' | 'policy'
> & {
  hasPassword: boolean;
  verifiedUntil?: number;
};

export function add(
  name: string,
  options: AdminOptions & { groups?: string; password: boolean },
): Promise<void> {
  const login = loginIn(name);
  const groups = groupsIn(options.groups ?? '');
  return report(options, async ({ accounts }, _config, learn) => {
    learn({ user: login });
    const taken = new Error(`There is already a user ${login}.`);
    if (await accounts.find(login)) throw taken;
    const passwordHash = options.password ? await readNewPassword() : undefined;
    if (!(await accounts.add({ login, groups, passwordHash }))) throw taken;
    return `Added ${login}.`;
  });
}

export function list(options: AdminOptions): Promise<void> {
  return report(options, async ({ accounts }) => {
    const data = (await accounts.list()).map(summary);
    const lines = data.map(({ login, groups, disabled }) =>
      `${login.padEnd(15)} ${groups.join()}${disabled ? ' (disabled)' : ''}`.trimEnd(),
    );
    const none = 'There are no users yet. Add one with "tapgate user add NAME".';
    return { data, lines: lines.length > 0 ? lines : [none] };
  });
}

export function show(name: string, options: AdminOptions): Promise<void> {
  return administerAccount(name, options, async (account, store, config) => {
    const overview = await overviewOf(account, await withKeeper(store, config), Date.now());
    const data = { ...summary(account), ...overview };
    const lines = [
      `User      ${data.login}${data.guest ? ' (guest)' : ''}${data.disabled ? ' (disabled)' : ''}`,
      `Groups    ${data.groups.join(', ') || 'none'}`,
      ...Object.entries(data.outsideGroups).map(
        ([source, names]) => `Groups    from ${source}: ${names.join(', ') || 'none'}`,
      ),
      `Password  ${data.hasPassword ? 'set' : 'none'}`,
      ...(data.verifiedUntil ? [`Verified  until ${timeText(data.verifiedUntil)}`] : []),
      ...Object.entries(data.policy).map(([key, setting]) => `Policy    ${key}: ${setting}`),
      ...data.tokens.map((token) => `Token     ${tokenLine(token)}`),
      ...(data.bestCardLoa === undefined
        ? []
        : [`Card      has used one of level ${data.bestCardLoa}`]),
      ...data.cardLinks.map((link) => `Card      ${link.kind} ${link.name}`),
      ...data.cards.map((card) => `Card      ${card.fingerprint.slice(0, 16)}  ${card.label}`),
      ...data.devices.map((device) => `Device    ${deviceLine(device)}`),
      ...data.sessions.map((session) => `Session   ${sessionLine(session)}`),
    ];
    return { data, lines };
  });
}

export function setPassword(name: string, options: AdminOptions): Promise<void> {
  return administerAccount(
    name,
    options,
    async ({ login }, { accounts, otpTokens, registeredCards }) => {
      await accounts.setPassword(login, await readNewPassword());
      const done = `Set the password of ${login}, ended their sessions and voided their devices.`;
      const kept = [...(await otpTokens.of(login)), ...(await registeredCards.of(login))];
      if (kept.length === 0) return done;
      return `${done} Their tokens and registered cards still work. If the old password was stolen, check them with "tapgate user show ${login}".`;
    },
  );
}

export function setGroups(name: string, groupList: string, options: AdminOptions): Promise<void> {
  const groups = groupsIn(groupList);
  return administerAccount(
    name,
    options,
    async ({ login, groups: previous }, { accounts }, _config, learn) => {
      learn({ details: { previous } });
      await accounts.setGroups(login, groups);
      return `${login} is now in ${groups.join(', ') || 'no group'}.`;
    },
  );
}

export function history(name: string, options: AdminOptions): Promise<void> {
  return administerAccount(name, options, async ({ login }, store) => {
    const data = await store.history.of(login, HISTORY_LINES);
    return {
      data,
      lines: data.length > 0 ? data.map(loginLine) : [`${login} has no recent login.`],
    };
  });
}

export function logout(name: string, options: AdminOptions & { session?: string }): Promise<void> {
  return administerAccount(name, options, async ({ login }, { sessions }) => {
    if (options.session === undefined) {
      await sessions.removeAllOf(login);
      return `Ended the sessions of ${login}.`;
    }
    const session = (await sessions.of(login)).find(({ id }) => id === options.session);
    if (!session) throw new Error(`There is no such session. See "tapgate user show ${login}".`);
    await sessions.remove(session);
    return `Ended that session of ${login}.`;
  });
}

export function verify(
  name: string,
  options: AdminOptions & { for: string; withdraw?: boolean },
): Promise<void> {
  const duration = argument('--for', value.duration, options.for);
  if (duration > MAX_VERIFIED_MS) throw new Error('--for: Write at most 30d.');
  return administerAccount(name, options, async ({ login }, { accounts }, config, learn) => {
    if (options.withdraw) {
      await accounts.setVerifiedUntil(login, 0);
      return `Withdrew h from ${login}, and ended their sessions.`;
    }
    if (!config.authenticators.staff)
      throw new Error('This is off. Add "staff:" under "authenticators".');
    const verifiedUntil = Date.now() + duration;
    learn({ details: { until: timeText(verifiedUntil) } });
    await accounts.setVerifiedUntil(login, verifiedUntil);
    const done = `Ended the sessions of ${login}. Until ${timeText(verifiedUntil)}, each new login gains h.`;
    return { data: { login, verifiedUntil }, lines: [done] };
  });
}

export function setPolicy(
  name: string,
  options: AdminOptions & { require?: string; maxLoa?: string; message?: string; reject?: string },
): Promise<void> {
  const policy = {
    required: options.require ? factorsIn('--require', options.require) : undefined,
    maxLoa: options.maxLoa ? argument('--max-loa', value.loa, Number(options.maxLoa)) : undefined,
    message: options.message,
    rejection: options.reject,
  };
  return administerAccount(name, options, async ({ login }, { accounts }, config) => {
    if (config.userinfo)
      throw new Error('Your own user information service decides this. Change it there.');
    await accounts.setPolicy(login, policy);
    return { data: policy, lines: [`Set the policy of ${login}, and ended their sessions.`] };
  });
}

export function disable(name: string, options: AdminOptions): Promise<void> {
  return administerAccount(name, options, async ({ login }, { accounts }) => {
    await accounts.disable(login);
    return `Disabled ${login}, and ended their sessions.`;
  });
}

export function enable(name: string, options: AdminOptions): Promise<void> {
  return administerAccount(name, options, async ({ login }, { accounts }) => {
    await accounts.enable(login);
    return `Enabled ${login}.`;
  });
}

export function remove(name: string, options: AdminOptions): Promise<void> {
  return administerAccount(name, options, async ({ login }, { accounts }) => {
    await accounts.remove(login);
    return `Removed ${login}.`;
  });
}

function summary(account: Account): Summary {
  const { login, groups, guest, disabled, bestCardLoa, policy, passwordHash, verifiedUntil } =
    account;
  const verified = verifiedUntil > Date.now() ? { verifiedUntil } : {};
  return {
    login,
    groups,
    outsideGroups: account.outsideGroups,
    guest,
    disabled,
    bestCardLoa,
    policy,
    ...verified,
    hasPassword: passwordHash !== undefined,
  };
}

function groupsIn(text: string): string[] {
  const groups = text.split(',').flatMap((group) => group.trim() || []);
  if (!groups.every((group) => GROUP_PATTERN.test(group))) throw new Error(GROUP_RULE);
  return [...new Set(groups)];
}

/** Never an argument, which other users of the machine can see. Returns the hash. */
async function readNewPassword(): Promise<string> {
  const terminal = new Terminal();
  try {
    const password = await terminal.read('New password: ', { secret: true });
    if (password === undefined) throw new Error('No password was given on standard input.');
    const hash = await hashPassword(password);
    if (terminal.interactive && (await terminal.read('Again: ', { secret: true })) !== password) {
      throw new Error('The two passwords differ. Nothing was changed.');
    }
    return hash;
  } finally {
    terminal.close();
  }
}
