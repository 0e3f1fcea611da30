import { LOGIN_RULE, normaliseLogin } from '../server/account-names.ts';
import { type Config, loadConfig } from '../server/config/config.ts';
import { openDatabase } from '../server/resources.ts';
import type { Account } from '../server/store/accounts.ts';
import type { Store } from '../server/store/store.ts';
import type { ConfigOption } from './conventions.ts';

/** Opens the server's store for the length of one command, and prints what `work` returns. */
export async function administer(
  options: ConfigOption,
  work: (store: Store, config: Config) => Promise<string>,
): Promise<void> {
  const config = loadConfig(options.config);
  const store = await openDatabase(config, Date.now);
  try {
    console.log(await work(store, config));
  } finally {
    await store.close();
  }
}

export function administerAccount(
  name: string,
  options: ConfigOption,
  work: (account: Account, store: Store, config: Config) => Promise<string>,
): Promise<void> {
  const login = loginIn(name);
  return administer(options, async (store, config) => {
    const account = await store.accounts.find(login);
    if (!account)
      throw new Error(`There is no user ${login}. "tapgate user list" shows who there is.`);
    return work(account, store, config);
  });
}

export function loginIn(name: string): string {
  const login = normaliseLogin(name);
  if (!login) throw new Error(LOGIN_RULE);
  return login;
}
