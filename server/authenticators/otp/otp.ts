import type { Clock } from '../../clock.ts';
import type { OtpSettings } from '../../config/authenticators.ts';
import type { Authenticator } from '../authenticator.ts';
import type { TotpTokens } from './totp-tokens.ts';

export function otpAuthenticator(
  settings: OtpSettings,
  tokens: TotpTokens,
  clock: Clock,
): Authenticator {
  const worth = { factors: settings.grants, loa: settings.loa };
  return {
    method: 'otp',
    label: 'One-time code',
    secondary: true,
    offers: async (account) => (!account || (await tokens.hasAny(account.login)) ? [worth] : []),
    typed: {
      fields: [{ name: 'passcode', label: 'One-time code', kind: 'code' }],
      failure: 'That code is wrong or has been used. Wait for the next one, and try again.',
      verify: async (account, { passcode = '' }) =>
        account && (await tokens.spend(account.login, passcode, clock())) ? worth : undefined,
    },
  };
}
