import type { Proof } from '../../protocol/proofs.ts';
import type { StaffSettings } from '../config/authenticators.ts';
import type { Account } from '../store/accounts.ts';
import type { Authenticator } from './authenticator.ts';

const METHOD = 'staff';

/** There is nothing to ask for: a login gains `h` with its first step, if staff have granted it. */
export function staffAuthenticator({ loa }: StaffSettings): Authenticator {
  return {
    method: METHOD,
    label: 'Help desk’s check',
    secondary: true,
    standIn: true,
    offers: async (account) => (account ? [] : [{ factors: ['h'], loa }]),
  };
}

export function staffProof({ loa }: StaffSettings, account: Account, now: number): Proof {
  return {
    method: METHOD,
    factors: ['h'],
    loa,
    secondary: true,
    provedAt: now,
    expiresAt: account.verifiedUntil,
  };
}
