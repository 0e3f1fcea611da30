import type { Channel } from '../../config/otp.ts';
import type { ImportStore } from '../../store/imports.ts';
import { type Destination, save } from '../destination.ts';
import { figure, MAX_ROWS } from '../limits.ts';
import { type Report, RowFault } from '../report.ts';
import { type NewUser, readUsers } from './csv.ts';
import { hashPasswords } from './passwords.ts';

export interface UserSummary {
  users: number;
  withPassword: number;
  cardLinks: number;
  addresses: Record<Channel, number>;
}

export async function importUsers(
  text: string,
  { dryRun }: { dryRun: boolean },
  { store, keeper, types }: Destination,
  report: Report,
): Promise<UserSummary> {
  const users = readUsers(text, report);
  requireShortTransaction(users);
  const claim = await nameRegister(store);
  const tokens = report.rows('Checking', users, (user) => {
    claim(user);
    return user.recipients.map(({ channel, address, label }) => {
      if (!types.has(channel)) {
        throw new RowFault(
          `Codes by ${channel} are not set up. Add authenticators.otp.${channel} to the configuration, or remove the column.`,
        );
      }
      return keeper.seal({
        ...{ login: user.login, type: channel, label },
        mechanism: { kind: 'message' },
        secret: Buffer.from(address),
      });
    });
  });
  report.requireNoFaults();

  const cardLinks = users.flatMap(({ login, card }) => (card ? { ...card, login } : []));
  if (!dryRun) {
    await hashPasswords(users, report.progress);
    const accounts = users.map(({ login, groups, passwordHash }) => ({
      login,
      groups,
      passwordHash,
    }));
    await save({ accounts, cardLinks, tokens: tokens.flat() }, store, report);
  }
  const reachedBy = (wanted: Channel): number =>
    users.filter(({ recipients }) => recipients.some(({ channel }) => channel === wanted)).length;
  return {
    users: users.length,
    withPassword: users.filter((user) => user.password ?? user.passwordHash).length,
    cardLinks: cardLinks.length,
    addresses: { email: reachedBy('email'), sms: reachedBy('sms'), voice: reachedBy('voice') },
  };
}

function requireShortTransaction(users: NewUser[]): void {
  const rows = users.reduce(
    (sum, user) => sum + 1 + user.recipients.length + (user.card ? 1 : 0),
    0,
  );
  if (rows > MAX_ROWS) {
    throw new Error(
      `The file has ${figure(rows)} users, addresses and cards, and the limit is ${figure(MAX_ROWS)} together. Split it into several.`,
    );
  }
}

/** Gives each user name and UPN out once, counting those that are stored. */
async function nameRegister(store: ImportStore): Promise<(user: NewUser) => void> {
  const stored = await store.logins();
  const owners = await store.cardOwners('upn');
  const lines = new Map<string, number>();
  return ({ line, login, card }) => {
    if (stored.has(login)) throw new RowFault(`There is already a user ${login}. Remove the row.`);
    const earlier = lines.get(login);
    if (earlier) throw new RowFault(`The user is also in line ${earlier}. Remove one of the rows.`);
    lines.set(login, line);

    if (!card) return;
    const owner = owners.get(card.name);
    if (owner) throw new RowFault(`That UPN is already linked to ${owner}. A card has one owner.`);
    owners.set(card.name, login);
  };
}
