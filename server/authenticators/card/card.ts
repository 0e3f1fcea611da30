import { isDeepStrictEqual } from 'node:util';
import type { Strength } from '../../../protocol/proofs.ts';
import type { Clock } from '../../clock.ts';
import type { Certificate } from '../../pki/certificate.ts';
import { revocableOf } from '../../pki/revocation.ts';
import { chainId } from '../../pki/trust-store.ts';
import type { Acceptance } from '../../pki/verdict.ts';
import { Refusal } from '../../refusal.ts';
import type { Account } from '../../store/accounts.ts';
import type { Store } from '../../store/store.ts';
import type { Authenticator, Vouched } from '../authenticator.ts';
import { derivesLogin, loginsOf } from './card-names.ts';
import { isFromKnownAuthority, requireRegistrable } from './own-cards.ts';
import { certificateIn, requireSignature } from './signer.ts';
import type { CardTrust, TrustRule } from './trust.ts';
import { UsedCards, type UsedCardsStore } from './used-cards.ts';

export const CARD_METHOD = 'card';

type CardStore = Pick<Store, 'cardLinks' | 'registeredCards' | 'accounts'> & UsedCardsStore;

/** X.509 through the agent. A card's worth comes from the trust rules, never from the agent. */
export function cardAuthenticator(trust: CardTrust, store: CardStore, clock: Clock): Authenticator {
  const usedCards = new UsedCards(trust, store, clock);

  async function linkedRules({ login }: Account): Promise<TrustRule[]> {
    const links = await store.cardLinks.of(login);
    return trust.rules.filter(
      ({ account }) => !derivesLogin(account) && links.some(({ kind }) => kind === account.from),
    );
  }

  async function registeredWorth(account: Account | undefined): Promise<Strength[]> {
    if (!trust.registered) return [];
    const some = !account || (await store.registeredCards.of(account.login)).length > 0;
    return some ? [trust.registered] : [];
  }

  async function vouchForIssued(certificate: Certificate, verdict: Acceptance): Promise<Vouched> {
    const rule = trust.rules.find((one) => one.fits(verdict.chain, verdict.policies));
    if (!rule) throw refused('This server does not accept that kind of certificate.');

    const [login, another] = await loginsOf(certificate, rule.account, store.cardLinks);
    if (!login) throw refused('The certificate is not linked to an account here.');
    if (another) throw refused('The certificate names more than one account.');
    const usedCard = {
      login,
      fingerprint: certificate.fingerprint,
      chain: chainId(verdict.chain.slice(1)),
      certificate: revocableOf(certificate),
    };
    return { login, ...rule.worth, issued: true, usedCard };
  }

  return {
    method: CARD_METHOD,
    label: 'Smart card',
    secondary: false,

    async offers(account) {
      const linked = account && (await linkedRules(account));
      const rules = trust.rules.filter(
        (rule) => !linked || derivesLogin(rule.account) || linked.includes(rule),
      );
      const worths = [...rules.map((rule) => rule.worth), ...(await registeredWorth(account))];
      return worths.map((worth) => ({ ...worth, byAgent: true, presence: true }));
    },

    // An authority does not say who holds its cards. We learn that from a link, or from a login.
    async enrolled(account) {
      const seen = trust.rules.filter(({ worth }) => worth.loa <= (account.bestCardLoa ?? -1));
      const [weakestLinked] = (await linkedRules(account)).sort(
        (a, b) => a.worth.loa - b.worth.loa,
      );
      const rules = weakestLinked ? [...seen, weakestLinked] : seen;
      return [...rules.map((rule) => rule.worth), ...(await registeredWorth(account))];
    },

    agent: {
      means: 'smart card',
      silent: false,

      async task({ wanted, presence }) {
        const isWanted = (worth: Strength | undefined): boolean =>
          wanted.some(({ factors, loa }) => isDeepStrictEqual(worth, { factors, loa }));
        const issuers = trust.rules
          .filter(({ worth }) => isWanted(worth))
          .flatMap((rule) => rule.issuers.map(({ subjectDer }) => subjectDer.toString('base64')));
        const registered = isWanted(trust.registered);
        return { kind: 'card', issuers: [...new Set(issuers)], registered, presence };
      },

      async verify(evidence, { message }) {
        const certificate = certificateIn(evidence);
        const verdict = await trust.store.validate(certificate, clock(), () =>
          requireSignature(certificate, evidence, message),
        );
        if (!verdict.valid && trust.registered && !isFromKnownAuthority(certificate, trust)) {
          const { fingerprint } = requireRegistrable(certificate, trust, clock());
          requireSignature(certificate, evidence, message);
          const login = await store.registeredCards.ownerOf(fingerprint);
          if (login) return { login, ...trust.registered };
          throw new Refusal('card-refused', NOT_REGISTERED);
        }

        if (!verdict.valid) throw new Refusal('card-refused', verdict.message);
        return vouchForIssued(certificate, verdict);
      },

      async confirm({ issued, loa, usedCard: card }, { login, bestCardLoa = -1 }) {
        if (card && (await usedCards.statusOf(card, 'at-hand')) === 'revoked') throw justRevoked();
        if (issued && loa > bestCardLoa) await store.accounts.setBestCardLoa(login, loa);
      },

      async stored({ usedCard: card }, session) {
        if (card && !(await usedCards.admit(card, session))) throw justRevoked();
      },
    },
  };
}

const NOT_REGISTERED =
  'This card is from an issuer that this server does not trust. Log in another way, and register ' +
  'it on your account page.';

function justRevoked(): Refusal {
  return refused('Your certificate has just been revoked.');
}

function refused(why: string): Refusal {
  return new Refusal('card-refused', `${why} Ask your card office.`);
}
