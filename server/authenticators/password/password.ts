import type { PasswordSettings } from '../../config/authenticators.ts';
import type { Authenticator } from '../authenticator.ts';
import { PASSWORD_FORM } from './form.ts';
import { decoyHash, matchesHash } from './hashing.ts';

/** A password whose hash is in our own store: a member's, or a guest's. */
export async function passwordAuthenticator(
  settings: Pick<PasswordSettings, 'grants' | 'loa'>,
  forGuests = false,
): Promise<Authenticator> {
  const worth = { factors: settings.grants, loa: settings.loa };
  // Checked where there is no real hash, so that an unknown name takes as long as a known one.
  const decoy = decoyHash();

  return {
    method: forGuests ? 'guest' : 'password',
    forGuests,
    label: 'Password',
    secondary: false,
    offers: async (account) => (!account || account.passwordHash ? [worth] : []),
    typed: {
      ...PASSWORD_FORM,
      async verify({ account }, { password = '' }) {
        const matches = await matchesHash(password, account?.passwordHash ?? decoy);
        return matches && account?.passwordHash ? worth : undefined;
      },
    },
  };
}
