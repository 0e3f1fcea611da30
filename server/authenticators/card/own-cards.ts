import { printable } from '../../../protocol/text.ts';
import type { Certificate } from '../../pki/certificate.ts';
import { isSameDn } from '../../pki/distinguished-name.ts';
import { namesOf } from '../../pki/names.ts';
import { isLoginKey } from '../../pki/strength.ts';
import { Refusal } from '../../refusal.ts';
import type { RegisteredCard, RegisteredCardStore } from '../../store/registered-cards.ts';
import type { CardTrust } from './trust.ts';

const MAX_CARDS_PER_USER = 10;

export type NewCard = Omit<RegisteredCard, 'createdAt'>;

/** One of our own authorities' certificates must not outlive its revocation by being registered. */
export function requireRegistrable(
  certificate: Certificate,
  trust: CardTrust,
  now: number,
): NewCard {
  const refuse = (why: string): Refusal => new Refusal('card-refused', why);
  if (isFromKnownAuthority(certificate, trust)) {
    throw refuse(
      'This card comes from an authority that the server knows, so it is not registered.',
    );
  }
  if (!isLoginKey(certificate.publicKey)) {
    throw refuse('The card’s key must be RSA of 2048 to 4096 bits, P-256 or P-384.');
  }
  if (now < certificate.notBefore || now > certificate.notAfter) {
    throw refuse('The card’s certificate has expired or is not valid yet. Register a new one.');
  }
  const [name = certificate.subject] = namesOf(certificate).attribute('CN');
  return { fingerprint: certificate.fingerprint, label: printable(name).slice(0, 100) };
}

export function isFromKnownAuthority({ issuerName }: Certificate, trust: CardTrust): boolean {
  return trust.authorities.some(({ subjectName }) => isSameDn(subjectName, issuerName));
}

export async function register(
  store: RegisteredCardStore,
  login: string,
  card: NewCard,
): Promise<void> {
  if ((await store.of(login)).length >= MAX_CARDS_PER_USER) {
    const limit = `An account has at most ${MAX_CARDS_PER_USER} registered cards.`;
    throw new Refusal('not-changed', `${limit} Remove one first.`);
  }
  if (!(await store.add(login, card))) {
    throw new Refusal('not-changed', 'That card is already registered.');
  }
}
