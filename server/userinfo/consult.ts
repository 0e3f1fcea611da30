import { isDeepStrictEqual } from 'node:util';
import { missingFactors } from '../../protocol/factors.ts';
import { liveProofs, type Proof, strengthOf } from '../../protocol/proofs.ts';
import { factorsIn } from '../../protocol/requirement.ts';
import type { Clock } from '../clock.ts';
import type { Visit } from '../login/visit.ts';
import type { Login } from '../sessions/sessions.ts';
import type { Session } from '../store/sessions.ts';
import type { Store } from '../store/store.ts';
import type { UserInfo, UserInfoSource } from './service.ts';

/** The methods of proofs that the source gives, which no authenticator has. */
const ADDED = 'userinfo';
const SPARED = 'chance';

export interface ConsultParts {
  source: UserInfoSource;
  store: Pick<Store, 'sessions' | 'accounts' | 'audit'>;
  clock: Clock;
}

/** Asks about a logged-in user, and brings their session into line with the answer. */
export async function consult(
  login: Login,
  { request, address }: Visit,
  { source, store, clock }: ConsultParts,
): Promise<{ session: Session; info: UserInfo }> {
  const { account } = login;
  const now = clock();
  let { session } = login;
  const held = (): readonly string[] => strengthOf(liveProofs(session.proofs, now)).factors;
  const random =
    factorsIn(request.requirement).includes('rm') && missingFactors(['rm'], held()).length > 0;
  const ask = (): Promise<UserInfo> =>
    source.info({
      user: account.login,
      address,
      now,
      random,
      url: request.destination?.url,
      factors: held(),
    });

  let info = await ask();
  const threshold = Math.min(info.validThreshold ?? 0, now - 1);
  if (threshold > account.devicesValidAfter) {
    const before = held();
    const details = { devicesBefore: new Date(threshold).toISOString() };
    await store.audit.around(
      { event: 'revocation', method: 'device', actor: 'userinfo', user: account.login, details },
      () => store.accounts.voidDevicesBefore(account.login, threshold),
    );
    session = (await store.sessions.find(session.cookieHash)) ?? session;
    if (!isDeepStrictEqual(held(), before)) info = await ask();
  }
  if (info.rejection) return { session, info };

  const stateFromInfo =
    info.loginState === undefined ? undefined : { value: info.loginState, fromValidation: false };
  const amended = {
    ...session,
    proofs: proofsAfter(info, session.proofs, random, now),
    serviceState: session.serviceState?.fromValidation ? session.serviceState : stateFromInfo,
  };
  if (JSON.stringify(amended) !== JSON.stringify(session)) await store.sessions.amend(amended);
  return { session: amended, info };
}

/** With the source's additional factors, with `rm` if it did not pick this user, and within its level. */
export function proofsAfter(
  info: UserInfo,
  before: readonly Proof[],
  random: boolean,
  now: number,
): Proof[] {
  const { additional, required, maxLoa = Infinity } = info;
  const proofs = before
    .filter(({ method }) => method !== ADDED)
    .map((proof) => ({ ...proof, loa: Math.min(proof.loa, maxLoa) }));
  // They prove nothing, so they have no age, and do not outlast what was proved.
  const expiresAt = Math.max(...proofs.map((proof) => proof.expiresAt));
  const given = (method: string, factors: readonly string[]): Proof => ({
    method,
    factors,
    loa: 0,
    secondary: true,
    provedAt: expiresAt,
    expiresAt,
  });

  const added = additional.length > 0 ? [given(ADDED, additional)] : [];
  const met =
    missingFactors(required, strengthOf(liveProofs([...proofs, ...added], now)).factors).length ===
    0;
  return [...proofs, ...(random && met ? [given(SPARED, ['rm'])] : []), ...added];
}
