import type { FoundToken } from './read-tokens.ts';

const loginCertificates = ({ token }: FoundToken): string[] =>
  token.certificates.filter(({ fitForLogin }) => fitForLogin).map(({ der }) => der);

/**
 * Modules disagree about a card's label and serial number, so a card is known again by its login
 * certificates, or by its reader if it has none. The earlier module wins. Within one module, equal
 * certificates mean two cards, each with its own PIN.
 */
export function withoutDuplicates(perModule: FoundToken[][]): FoundToken[] {
  const kept: FoundToken[] = [];
  for (const tokens of perModule) {
    const known = new Set(kept.flatMap(loginCertificates));
    const slots = new Set(kept.map(({ slot }) => slot));
    for (const found of tokens) {
      const own = loginCertificates(found);
      if (own.length === 0 ? slots.has(found.slot) : own.every((der) => known.has(der))) continue;
      const certificates = found.token.certificates.filter(({ der }) => !known.has(der));
      kept.push({ ...found, token: { ...found.token, certificates } });
    }
  }
  return kept;
}
