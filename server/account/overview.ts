import { liveProofs, strengthOf } from '../../protocol/proofs.ts';
import { tokenName } from '../authenticators/otp/otp.ts';
import type { TokenKeeper } from '../authenticators/otp/token-keeper.ts';
import type { Settings } from '../config/schema.ts';
import { isLive } from '../sessions/sessions.ts';
import type { Account } from '../store/accounts.ts';
import type { CardName } from '../store/card-links.ts';
import type { Device } from '../store/devices.ts';
import type { LoginEvent } from '../store/history.ts';
import type { OtpToken } from '../store/otp-tokens.ts';
import type { RegisteredCard } from '../store/registered-cards.ts';
import type { Session } from '../store/sessions.ts';
import type { Store } from '../store/store.ts';

const RECENT_LOGINS = 20;

export interface TokenSummary
  extends Pick<OtpToken, 'id' | 'login' | 'type' | 'serial' | 'createdAt'> {
  name: string;
  /** Empty if its type has left the configuration. */
  factors: readonly string[];
  loa: number;
  codesLeft: number | undefined;
}

/** All that an account has, without a secret or a hash. The page and the command line show this. */
export interface Overview {
  tokens: TokenSummary[];
  cardLinks: CardName[];
  cards: RegisteredCard[];
  devices: Pick<Device, 'id' | 'holder' | 'label' | 'createdAt' | 'usedAt' | 'expiresAt'>[];
  sessions: (Pick<Session, 'id' | 'browser' | 'address' | 'createdAt' | 'lastSeenAt'> & {
    factors: readonly string[];
  })[];
  logins: LoginEvent[];
}

export interface OverviewParts {
  config: Pick<Settings, 'authenticators' | 'sessions'>;
  store: Store;
  keeper: TokenKeeper;
}

export function summariseToken(token: OtpToken, { config, keeper }: OverviewParts): TokenSummary {
  const { id, login, type, serial, createdAt } = token;
  const { otp } = config.authenticators;
  const { factors = [], loa = 0 } = otp?.types.get(type) ?? {};
  const name = tokenName(token, otp);
  return {
    id,
    login,
    type,
    serial,
    name,
    factors,
    loa,
    codesLeft: keeper.codesLeft(token),
    createdAt,
  };
}

export async function overviewOf(
  { login }: Account,
  parts: OverviewParts,
  now: number,
): Promise<Overview> {
  const { config, store } = parts;
  const sessions = (await store.sessions.of(login)).filter((one) =>
    isLive(one, config.sessions, now),
  );
  return {
    tokens: (await store.otpTokens.of(login)).map((token) => summariseToken(token, parts)),
    cardLinks: await store.cardLinks.of(login),
    cards: await store.registeredCards.of(login),
    devices: (await store.devices.of(login)).map(
      ({ id, holder, label, createdAt, usedAt, expiresAt }) => ({
        id,
        holder,
        label,
        createdAt,
        usedAt,
        expiresAt,
      }),
    ),
    sessions: sessions.map(({ id, browser, address, createdAt, lastSeenAt, proofs }) => ({
      ...{ id, browser, address, createdAt, lastSeenAt },
      factors: strengthOf(liveProofs(proofs, now)).factors,
    })),
    logins: await store.history.of(login, RECENT_LOGINS),
  };
}
