import type { Logger } from 'pino';
import { USUAL_TOTP } from '../../protocol/oath.ts';
import { evidenceOf } from '../authenticators/authenticator.ts';
import { type NewCard, register, requireRegistrable } from '../authenticators/card/own-cards.ts';
import { certificateIn, requireSignature } from '../authenticators/card/signer.ts';
import type { CardTrust } from '../authenticators/card/trust.ts';
import { locate, UNUSED } from '../authenticators/otp/counters.ts';
import { newKeyName } from '../authenticators/otp/new-tokens.ts';
import type { TokenKeeper } from '../authenticators/otp/token-keeper.ts';
import type { Clock } from '../clock.ts';
import type { Errand } from '../login/errand.ts';
import { Refusal } from '../refusal.ts';
import type { OtpToken } from '../store/otp-tokens.ts';
import type { Store } from '../store/store.ts';
import type { AccountGate } from './gate.ts';

export interface EnrolmentParts {
  server: { url: string };
  store: Pick<Store, 'registeredCards' | 'audit'>;
  gate: AccountGate;
  keeper: TokenKeeper;
  clock: Clock;
  log: Logger;
}

/** The agent makes the seed, so that no page, and nobody who has the challenge, can ask for it. */
export function addKeyErrand({
  server,
  store,
  gate,
  keeper,
  clock,
  log,
}: EnrolmentParts): Errand<string, OtpToken> {
  return {
    enrols: true,

    async begin(visit) {
      const { login } = (await gate.pass(visit)).account;
      await keeper.requireRoom(login);
      return newKeyName(login, server.url);
    },

    task: async (name) => ({ kind: 'add-key', name, time: clock() }),

    async accept(keyName, evidence, { account = '' }) {
      const { seed, code } = evidenceOf('add-key', evidence);
      const secret = Buffer.from(seed, 'base64');
      const found = secret.length >= 20 && locate(USUAL_TOTP, secret, UNUSED, [code], clock());
      if (!found) throw new Refusal('bad-proof', 'The key gave a wrong code, and was not added.');

      const label = keyName.split(' ').at(-1);
      const token = { login: account, type: 'key', mechanism: USUAL_TOTP, secret, keyName, label };
      const result = keeper.seal({ ...token, nextCounter: found.lastCounter + 1 });
      return { result, receipt: { account } };
    },

    async finish(token, { address }) {
      const { login: user } = token;
      const details = { token: token.id, type: token.type };
      await store.audit.around({ event: 'enrolment', method: 'otp', user, address, details }, () =>
        keeper.add(token),
      );
      log.info({ user, ...details }, 'token added');
      return { next: '/account?done=key-added' };
    },
  };
}

export function registerCardErrand(
  trust: CardTrust,
  { store, gate, clock, log }: EnrolmentParts,
): Errand<null, { login: string; card: NewCard }> {
  return {
    enrols: true,

    begin: (visit) => gate.pass(visit).then(() => null),

    async task() {
      const issuers = trust.authorities.map(({ subjectDer }) => subjectDer.toString('base64'));
      return { kind: 'register-card', issuers };
    },

    async accept(_state, evidence, { account = '', message }) {
      const certificate = certificateIn(evidence);
      const card = requireRegistrable(certificate, trust, clock());
      requireSignature(certificate, evidence, message);
      return { result: { login: account, card }, receipt: { account } };
    },

    async finish({ login, card }, { address }) {
      const details = { card: card.fingerprint, label: card.label };
      await store.audit.around(
        { event: 'enrolment', method: 'card', user: login, address, details },
        () => register(store.registeredCards, login, card),
      );
      log.info({ user: login, card: card.fingerprint }, 'card registered');
      return { next: '/account?done=card-registered' };
    },
  };
}
