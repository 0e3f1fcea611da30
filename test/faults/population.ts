import { hash } from '@node-rs/argon2';
import { createOrganisation } from '../../demo/organisation.ts';
import { codeFor } from '../../server/authenticators/otp/counters.ts';
import { newSeed } from '../../server/authenticators/otp/new-tokens.ts';
import { TokenKeeper } from '../../server/authenticators/otp/token-keeper.ts';
import { openDatabase } from '../../server/database.ts';
import { loadSealer } from '../../server/keys/load.ts';
import { PASSWORD } from '../support/campus.ts';
import { USUAL_HOTP } from '../support/factors.ts';
import { scratchFolder } from '../support/scratch.ts';

const CARD_HOLDERS = 20;

/** The checker tries used codes by the thousand, from one address, and must get a verdict on each. */
const UNLIMITED = {
  throttle: { perAccountAndAddress: 1000, perAccount: 1000, perAddress: 10_000_000 },
  limits: { exempt: ['127.0.0.1'] },
  logLevel: 'error',
};

/**
 * The demo's organisation, with `size` users who each have a password and a counting token. Each
 * logs in once: a later code of the same token would hide that an earlier one's use was lost.
 */
export async function populate(size, settings = {}) {
  const folder = scratchFolder();
  const layout = { loginPort: 8400, sitePort: 8401, settings: { ...UNLIMITED, ...settings } };
  const organisation = await createOrganisation(folder, layout);
  const { config } = organisation;

  // A cheap hash, so that the nodes spend their time writing.
  const passwordHash = await hash(PASSWORD, { memoryCost: 8, timeCost: 1 });
  const users = Array.from({ length: size }, (_, index) => ({
    login: `user${index}`,
    secret: newSeed(),
  }));
  const cards = [];
  for (let index = 0; index < CARD_HOLDERS; index++) {
    cards.push({ login: `card${index}`, ...(await organisation.issueCard(`card${index}`)) });
  }

  const store = await openDatabase(config, Date.now);
  const keeper = new TokenKeeper(store.otpTokens, await loadSealer(config, store), Date.now);
  const accounts = [...users, ...cards].map(({ login }) => ({ login, groups: [], passwordHash }));
  const tokens = users.map((user) => keeper.seal({ ...user, type: 'key', mechanism: USUAL_HOTP }));
  await store.imports.add({ accounts, cardLinks: [], tokens }, 10);
  await store.close();

  return {
    ...organisation,
    folder,
    cards,
    url: config.url,
    site: 'http://wiki.localhost:8401/',
    /** Undefined once all have had their turn. */
    nextUser() {
      const user = users.pop();
      return user && { login: user.login, passcode: codeFor(USUAL_HOTP, user.secret, 0) };
    },
  };
}
