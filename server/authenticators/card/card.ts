import { isDeepStrictEqual } from 'node:util';
import type { Clock } from '../../clock.ts';
import { type Certificate, parseCertificate } from '../../pki/certificate.ts';
import { verifySignature } from '../../pki/signature.ts';
import { Refusal } from '../../refusal.ts';
import type { CardLinkStore } from '../../store/card-links.ts';
import type { Authenticator } from '../authenticator.ts';
import { derivesLogin, loginsOf } from './card-names.ts';
import type { CardTrust } from './trust.ts';

/** X.509 through the agent. A card's worth comes from the trust rules, never from the agent. */
export function cardAuthenticator(
  trust: CardTrust,
  links: CardLinkStore,
  clock: Clock,
): Authenticator {
  return {
    method: 'card',
    label: 'Smart card',
    secondary: false,

    async offers(account) {
      const linked = account && (await links.of(account.login));
      return trust.rules
        .filter(
          ({ account: mapping }) =>
            !linked || derivesLogin(mapping) || linked.some(({ kind }) => kind === mapping.from),
        )
        .map((rule) => rule.worth);
    },

    agent: {
      task(wanted) {
        const issuers = trust.rules
          .filter(({ worth }) =>
            wanted.some(({ factors, loa }) => isDeepStrictEqual(worth, { factors, loa })),
          )
          .flatMap((rule) => rule.issuers.map(({ subjectDer }) => subjectDer.toString('base64')));
        return { kind: 'card', issuers: [...new Set(issuers)] };
      },

      async verify(evidence, { message }) {
        const certificate = parse(evidence.certificate);
        const verdict = await trust.store.validate(certificate, clock());
        if (!verdict.valid) throw new Refusal('card-refused', verdict.message);

        const signature = Buffer.from(evidence.signature, 'base64');
        if (!verifySignature(certificate, evidence.algorithm, message, signature)) {
          throw new Refusal('bad-proof');
        }

        const rule = trust.rules.find((one) => one.fits(verdict.chain, verdict.policies));
        if (!rule) throw refused('This server does not accept that kind of certificate.');

        const [login, another] = await loginsOf(certificate, rule.account, links);
        if (!login) throw refused('The certificate is not linked to an account here.');
        if (another) throw refused('The certificate names more than one account.');
        return { login, ...rule.worth };
      },
    },
  };
}

function parse(base64: string): Certificate {
  try {
    return parseCertificate(Buffer.from(base64, 'base64'));
  } catch {
    throw refused('The certificate cannot be read.');
  }
}

function refused(why: string): Refusal {
  return new Refusal('card-refused', `${why} Ask your card office.`);
}
