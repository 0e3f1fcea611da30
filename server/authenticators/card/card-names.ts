import { normaliseLogin } from '../../account-names.ts';
import type { AccountMapping } from '../../config/authenticators.ts';
import type { Certificate } from '../../pki/certificate.ts';
import { namesOf } from '../../pki/names.ts';
import type { CardLinkStore, CardName } from '../../store/card-links.ts';

/** UPNs and addresses ignore the case of ASCII letters only, so no other letter can pose as one. */
export function cardName(kind: AccountMapping['from'], name: string): CardName {
  const folded =
    kind === 'subject' ? name : name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  return { kind, name: folded };
}

/** Whether the user name is read from the certificate itself, rather than from a stored link. */
export function derivesLogin(mapping: AccountMapping): boolean {
  return Boolean(mapping.domain ?? mapping.attribute);
}

function cardNames(certificate: Certificate, from: AccountMapping['from']): CardName[] {
  const { upns, emails, subject } = namesOf(certificate);
  const names = { upn: upns, email: emails, subject: [subject] }[from];
  return names.filter((name) => name !== '').map((name) => cardName(from, name));
}

/** The accounts that a certificate names. Anything but exactly one is a reason to refuse it. */
export async function loginsOf(
  certificate: Certificate,
  mapping: AccountMapping,
  links: CardLinkStore,
): Promise<string[]> {
  const names = cardNames(certificate, mapping.from);
  let logins: (string | undefined)[];
  if (mapping.attribute) {
    logins = namesOf(certificate).attribute(mapping.attribute).map(exactLogin);
  } else if (mapping.domain) {
    const suffix = `@${mapping.domain}`;
    const ours = names.filter(({ name }) => name.endsWith(suffix));
    logins = ours.map(({ name }) => exactLogin(name.slice(0, -suffix.length)));
  } else {
    logins = await Promise.all(names.map((name) => links.ownerOf(name)));
  }
  return [...new Set(logins.filter((login) => login !== undefined))];
}

/** Stray spaces are forgiven when a person types a name, but not in a certificate. */
function exactLogin(name: string): string | undefined {
  return name === name.trim() ? normaliseLogin(name) : undefined;
}
