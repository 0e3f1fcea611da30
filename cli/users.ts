import { Terminal } from '../main/terminal/terminal.ts';
import { printable } from '../protocol/text.ts';
import { GROUP_PATTERN, GROUP_RULE } from '../server/account-names.ts';
import { cardName } from '../server/authenticators/card/card-names.ts';
import { TotpTokens } from '../server/authenticators/otp/totp-tokens.ts';
import { hashPassword } from '../server/authenticators/password/hashing.ts';
import { loadSealer } from '../server/resources.ts';
import type { Account } from '../server/store/accounts.ts';
import type { CardName } from '../server/store/card-links.ts';
import { administer, administerAccount, loginIn } from './administer.ts';
import type { ConfigOption } from './conventions.ts';

type JsonOptions = ConfigOption & { json?: boolean };
type CardOptions = ConfigOption & { upn?: string; email?: string; subject?: string };

export function add(
  name: string,
  options: ConfigOption & { groups?: string; password: boolean },
): Promise<void> {
  const login = loginIn(name);
  const groups = groupsIn(options.groups ?? '');
  return administer(options, async ({ accounts }) => {
    const taken = new Error(`There is already a user ${login}.`);
    if (await accounts.find(login)) throw taken;
    const passwordHash = options.password ? await readNewPassword() : undefined;
    if (!(await accounts.add({ login, groups, passwordHash }))) throw taken;
    return `Added ${login}.`;
  });
}

export function list(options: JsonOptions): Promise<void> {
  return administer(options, async ({ accounts }) => {
    const all = (await accounts.list()).map(summary);
    if (options.json) return JSON.stringify(all, null, 2);
    const lines = all.map(({ login, groups, disabled }) =>
      [login, groups.join(), disabled ? 'disabled' : ''].join('\t').trimEnd(),
    );
    return lines.join('\n') || 'There are no users yet. Add one with "tapgate user add NAME".';
  });
}

export function show(name: string, options: JsonOptions): Promise<void> {
  return administerAccount(name, options, async (account, store) => {
    const tokens = (await store.otpTokens.of(account.login)).map(({ id }) => ({ id }));
    const cards = await store.cardLinks.of(account.login);
    if (options.json) return JSON.stringify({ ...summary(account), tokens, cards }, null, 2);
    return [
      `User      ${account.login}${account.disabled ? ' (disabled)' : ''}`,
      `Groups    ${account.groups.join(', ') || 'none'}`,
      `Password  ${account.passwordHash ? 'set' : 'none'}`,
      ...tokens.map(({ id }) => `Token     ${id}`),
      ...cards.map((card) => `Card      ${card.kind} ${printable(card.name)}`),
    ].join('\n');
  });
}

export function setPassword(name: string, options: ConfigOption): Promise<void> {
  return administerAccount(name, options, async ({ login }, { accounts }) => {
    await accounts.setPassword(login, await readNewPassword());
    return `Set the password of ${login}, and ended their sessions.`;
  });
}

export function setGroups(name: string, groupList: string, options: ConfigOption): Promise<void> {
  const groups = groupsIn(groupList);
  return administerAccount(name, options, async ({ login }, { accounts }) => {
    await accounts.setGroups(login, groups);
    return `${login} is now in ${groups.join(', ') || 'no group'}.`;
  });
}

export function addTotp(name: string, options: ConfigOption): Promise<void> {
  return administerAccount(name, options, async ({ login }, store, config) => {
    const tokens = new TotpTokens(store.otpTokens, await loadSealer(config));
    const { id, otpauth } = await tokens.enrol(login, config.name);
    console.error(
      `Added token ${id}. Give this secret address to ${login}; it is not shown again.`,
    );
    return otpauth;
  });
}

export function removeToken(name: string, id: string, options: ConfigOption): Promise<void> {
  return administerAccount(name, options, async ({ login }, { otpTokens }) => {
    if (await otpTokens.remove(login, id)) return `Removed token ${id}.`;
    throw new Error(`${login} has no such token. "tapgate user show ${login}" lists them.`);
  });
}

export function linkCard(name: string, options: CardOptions): Promise<void> {
  const card = cardNameIn(options);
  return administerAccount(name, options, async ({ login }, { cardLinks }) => {
    if (await cardLinks.add(login, card)) return `Linked that ${card.kind} to ${login}.`;
    throw new Error(`That ${card.kind} is already linked to ${await cardLinks.ownerOf(card)}.`);
  });
}

export function unlinkCard(name: string, options: CardOptions): Promise<void> {
  const card = cardNameIn(options);
  return administerAccount(name, options, async ({ login }, { cardLinks }) => {
    if (await cardLinks.remove(login, card)) return `Unlinked that ${card.kind} from ${login}.`;
    throw new Error(`${login} has no such link. "tapgate user show ${login}" lists them.`);
  });
}

export function logout(name: string, options: ConfigOption): Promise<void> {
  return administerAccount(name, options, async ({ login }, { sessions }) => {
    await sessions.removeAllOf(login);
    return `Ended the sessions of ${login}.`;
  });
}

export function disable(name: string, options: ConfigOption): Promise<void> {
  return administerAccount(name, options, async ({ login }, { accounts }) => {
    await accounts.disable(login);
    return `Disabled ${login}, and ended their sessions.`;
  });
}

export function enable(name: string, options: ConfigOption): Promise<void> {
  return administerAccount(name, options, async ({ login }, { accounts }) => {
    await accounts.enable(login);
    return `Enabled ${login}.`;
  });
}

export function remove(name: string, options: ConfigOption): Promise<void> {
  return administerAccount(name, options, async ({ login }, { accounts }) => {
    await accounts.remove(login);
    return `Removed ${login}.`;
  });
}

function summary({ passwordHash, ...account }: Account): Omit<Account, 'passwordHash'> & {
  hasPassword: boolean;
} {
  return { ...account, hasPassword: passwordHash !== undefined };
}

function groupsIn(text: string): string[] {
  const groups = text.split(',').flatMap((group) => group.trim() || []);
  if (!groups.every((group) => GROUP_PATTERN.test(group))) throw new Error(GROUP_RULE);
  return [...new Set(groups)];
}

function cardNameIn(options: CardOptions): CardName {
  const [name, another] = (['upn', 'email', 'subject'] as const).flatMap((kind) => {
    const given = options[kind];
    return given ? cardName(kind, given) : [];
  });
  if (!name || another) throw new Error('Give one of --upn, --email and --subject.');
  return name;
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
