import { readFile } from 'node:fs/promises';
import type { Strength } from '../../../protocol/proofs.ts';
import type { AccountMapping, CardSettings } from '../../config/authenticators.ts';
import type { Config, SettingPath } from '../../config/config.ts';
import { type Certificate, isSameAuthority } from '../../pki/certificate.ts';
import { readCertificates } from '../../pki/certificate-files.ts';
import { CrlFiles } from '../../pki/crl-files.ts';
import { RevocationChecker } from '../../pki/revocation-checker.ts';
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
  /** Absent if revocation is unchecked. */
  revocation: RevocationChecker | undefined;
  /** How often the responders and lists of cards in use are asked again, if they are at all. */
  recheckEvery: number | undefined;
  /** Reads changed CRL files, starts the fetches that are due, and returns what has gone wrong. */
  refresh(now?: number): Promise<string[]>;
  /** Ends all fetching and loading. */
  close(): Promise<void>;
}

export interface TrustLoading {
  /** Return before large CRL files are read. Card logins wait for them; nothing else does. */
  deferLarge?: boolean;
  /** The trust that this replaces, whose knowledge of revocations is kept. */
  previous?: CardTrust | undefined;
}

const at = (...steps: SettingPath): SettingPath => ['authenticators', 'card', ...steps];

export async function loadCardTrust(
  config: Config,
  settings: CardSettings,
  loading: TrustLoading = {},
): Promise<CardTrust> {
  const read = (file: string, setting: SettingPath): Promise<Certificate[]> =>
    config.using(setting, async () => {
      const certificates = readCertificates(await readFile(config.resolve(file)));
      const kept = certificates.filter(({ isAuthority }) => isAuthority);
      // An agency's bundle may also hold its responders' certificates, which can issue nothing.
      if (setting.includes('intermediates') && kept.length > 0) return kept;
      const stray = certificates.find(({ isAuthority }) => !isAuthority);
      if (stray) throw new Error(`${stray.subject} is not a certificate authority. Remove it.`);
      return certificates;
    });
  const readAll = async (key: 'roots' | 'intermediates'): Promise<Certificate[]> =>
    (await Promise.all(settings[key].map((file, index) => read(file, at(key, index))))).flat();

  const roots = await readAll('roots');
  const intermediates = await readAll('intermediates');
  const authorities = [...roots, ...intermediates];
  const named: Certificate[][] = [];
  for (const [index, { issuer }] of settings.trust.entries()) {
    const setting = at('trust', index, 'issuer');
    const issuers = await read(issuer, setting);
    await config.using(setting, () => {
      const stranger = issuers.find((one) => !includes(authorities, one));
      if (stranger) throw new Error(`List ${stranger.subject} in "roots" or "intermediates" too.`);
    });
    named.push(issuers);
  }

  // Last of all that can fail, since it may leave work running.
  const revocation = await loadRevocation(config, settings, authorities, loading);
  const store = new TrustStore({ roots, intermediates, revocation: revocation ?? 'unchecked' });

  const rules = settings.trust.map(({ policy, grants, loa, account }, index): TrustRule => {
    const issuers = named[index] ?? [];
    return {
      issuers: issuers.flatMap((authority) => store.issuersUnder(authority)),
      fits: (chain, policies) =>
        issuers.some((authority) => includes(chain, authority)) &&
        (policy === undefined || policies.includes(policy)),
      worth: { factors: grants, loa },
      account,
    };
  });
  const registered = settings.registered && {
    factors: settings.registered.grants,
    loa: settings.registered.loa,
  };
  return {
    ...{ store, rules, authorities, registered, revocation },
    recheckEvery: settings.online?.refresh,
    refresh: async (now = Date.now()) => revocation?.refresh(now) ?? [],
    close: async () => revocation?.close(),
  };
}

async function loadRevocation(
  config: Config,
  { crls, online, grace }: CardSettings,
  authorities: Certificate[],
  { deferLarge, previous }: TrustLoading,
): Promise<RevocationChecker | undefined> {
  if (crls.length === 0 && !online) return undefined;
  const files = await config.using(at('crls'), () =>
    CrlFiles.load(crls.map(config.resolve), authorities, {
      deferLarge,
      previous: previous?.revocation?.files,
    }),
  );
  return new RevocationChecker({ files, online, grace }, previous?.revocation);
}

/** By name and key: anyone can give an authority the name of another. */
function includes(certificates: readonly Certificate[], wanted: Certificate): boolean {
  return certificates.some((certificate) => isSameAuthority(certificate, wanted));
}
