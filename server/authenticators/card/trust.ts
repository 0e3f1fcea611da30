import { readFile } from 'node:fs/promises';
import type { Strength } from '../../../protocol/proofs.ts';
import type { AccountMapping, CardSettings } from '../../config/authenticators.ts';
import type { Config, SettingPath } from '../../config/config.ts';
import { type Certificate, isSameAuthority, readCertificates } from '../../pki/certificate.ts';
import { CrlFiles } from '../../pki/crl-files.ts';
import { TrustStore } from '../../pki/trust-store.ts';

/** What the certificates of one authority, under one policy, are worth, and whose they are. */
export interface TrustRule {
  /** The rule's authority, and every configured one below it. */
  issuers: Certificate[];
  fits(chain: readonly Certificate[], policies: readonly string[]): boolean;
  worth: Strength;
  account: AccountMapping;
}

export interface CardTrust {
  store: TrustStore;
  rules: TrustRule[];
  authorities: Certificate[];
  /** What a card is worth that its holder registered, if that is allowed. */
  registered: Strength | undefined;
  /** Reads changed CRL files again, and returns what was wrong with any. */
  refresh(): Promise<string[]>;
  close?(): Promise<void> | void;
}

export async function loadCardTrust(config: Config, settings: CardSettings): Promise<CardTrust> {
  const at = (...steps: SettingPath): SettingPath => ['authenticators', 'card', ...steps];
  const read = (file: string, setting: SettingPath): Promise<Certificate[]> =>
    config.using(setting, async () => {
      const certificates = readCertificates(await readFile(config.resolve(file)));
      const stray = certificates.find((certificate) => !certificate.isAuthority);
      if (stray) throw new Error(`${stray.subject} is not a certificate authority. Remove it.`);
      return certificates;
    });
  const readAll = async (key: 'roots' | 'intermediates'): Promise<Certificate[]> =>
    (await Promise.all(settings[key].map((file, index) => read(file, at(key, index))))).flat();

  const roots = await readAll('roots');
  const intermediates = await readAll('intermediates');
  const authorities = [...roots, ...intermediates];
  const crls =
    settings.crls.length > 0
      ? await config.using(at('crls'), () =>
          CrlFiles.load(settings.crls.map(config.resolve), authorities),
        )
      : undefined;
  const store = new TrustStore({ roots, intermediates, revocation: crls ?? 'unchecked' });

  const rules: TrustRule[] = [];
  for (const [index, { issuer, policy, grants, loa, account }] of settings.trust.entries()) {
    const setting = at('trust', index, 'issuer');
    const named = await read(issuer, setting);
    await config.using(setting, () => {
      const stranger = named.find((one) => !includes(authorities, one));
      if (stranger) throw new Error(`List ${stranger.subject} in "roots" or "intermediates" too.`);
    });
    rules.push({
      issuers: named.flatMap((authority) => store.issuersUnder(authority)),
      fits: (chain, policies) =>
        named.some((authority) => includes(chain, authority)) &&
        (policy === undefined || policies.includes(policy)),
      worth: { factors: grants, loa },
      account,
    });
  }
  const registered = settings.registered && {
    factors: settings.registered.grants,
    loa: settings.registered.loa,
  };
  return { store, rules, authorities, registered, refresh: async () => crls?.refresh() ?? [] };
}

/** By name and key: anyone can give an authority the name of another. */
function includes(certificates: readonly Certificate[], wanted: Certificate): boolean {
  return certificates.some((certificate) => isSameAuthority(certificate, wanted));
}
