import { printable } from '../protocol/text.ts';
import type { OverviewParts } from '../server/account/overview.ts';
import { LOGIN_RULE, normaliseLogin } from '../server/account-names.ts';
import type { Learn } from '../server/audit/event.ts';
import { TokenKeeper } from '../server/authenticators/otp/token-keeper.ts';
import { type Config, loadConfig } from '../server/config/config.ts';
import { openDatabase } from '../server/database.ts';
import { loadSealer } from '../server/keys/load.ts';
import type { Account } from '../server/store/accounts.ts';
import type { Store } from '../server/store/store.ts';
import type { AdminOptions, ConfigOption } from './conventions.ts';

/** What a command has to say: a message, or lines for people beside data for `--json`. */
export type Outcome = string | { lines: string[]; data: unknown };

/**
 * Opens the server's store for the length of one command, and prints what `work` returns.
 * A changing command is on record before it starts; `learn` adds to that record.
 */
export async function administer(
  options: ConfigOption,
  work: (store: Store, config: Config, learn: Learn) => Promise<string>,
): Promise<void> {
  const config = loadConfig(options.config);
  const store = await openDatabase(config, Date.now);
  try {
    const { invocation } = options;
    const run = (learn: Learn): Promise<string> => work(store, config, learn);
    console.log(await (invocation ? store.audit.around(invocation, run) : run(() => undefined)));
  } finally {
    await store.close();
  }
}

export function report(
  options: AdminOptions,
  work: (store: Store, config: Config, learn: Learn) => Promise<Outcome>,
): Promise<void> {
  return administer(options, async (store, config, learn) =>
    render(await work(store, config, learn), options),
  );
}

export function render(outcome: Outcome, { json }: { json?: boolean }): string {
  const { lines, data } =
    typeof outcome === 'string' ? { lines: [outcome], data: { message: outcome } } : outcome;
  return json ? JSON.stringify(data, withDates, 2) : lines.map(printable).join('\n');
}

export function administerAccount(
  name: string,
  options: AdminOptions,
  work: (account: Account, store: Store, config: Config, learn: Learn) => Promise<Outcome>,
): Promise<void> {
  const login = loginIn(name);
  return report(options, async (store, config, learn) => {
    const account = await store.accounts.find(login);
    if (!account) {
      throw new Error(`There is no user ${login}. "tapgate user list" shows who there is.`);
    }
    learn({ user: login });
    return work(account, store, config, learn);
  });
}

export async function withKeeper(store: Store, config: Config): Promise<OverviewParts> {
  const keeper = new TokenKeeper(store.otpTokens, await loadSealer(config, store), Date.now);
  return { store, config, keeper };
}

export function loginIn(name: string): string {
  const login = normaliseLogin(name);
  if (!login) throw new Error(LOGIN_RULE);
  return login;
}

export function timeText(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+/, '');
}

function withDates(key: string, value: unknown): unknown {
  return typeof value === 'number' && /^at$|(At|Until)$/.test(key) ? timeText(value) : value;
}
