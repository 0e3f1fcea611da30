import { loadCampusAuthenticators } from './authenticators/campus.ts';
import { type CardTrust, loadCardTrust, type TrustLoading } from './authenticators/card/trust.ts';
import { type Carriers, loadCarriers } from './authenticators/otp/carriers.ts';
import type { Config } from './config/config.ts';
import { type CosignDaemon, loadCosignDaemon } from './gateways/cosign/daemon.ts';
import { type KeyPair, loadKeyPair } from './key-pair.ts';
import { loadSealer } from './keys/load.ts';
import type { Sealer } from './keys/sealer.ts';
import { loadMailer, type Mailer } from './mail.ts';
import { type Looks, loadLooks } from './pages/looks.ts';
import { loadUserFiles } from './policy/user-files.ts';
import { loadUserInfoService } from './userinfo/load.ts';

/** The files that a configuration names, read and checked. A fault names the setting's line. */
export interface Resources {
  sealer: Sealer;
  tls: KeyPair | undefined;
  hubTls: KeyPair | undefined;
  cosignDaemon: CosignDaemon | undefined;
  refreshUserFiles(): Promise<void>;
  cardTrust: CardTrust | undefined;
  carriers: Carriers;
  campus: Awaited<ReturnType<typeof loadCampusAuthenticators>>;
  userinfo: Awaited<ReturnType<typeof loadUserInfoService>>;
  guestMailer: Mailer | undefined;
  looks: Looks;
}

export async function loadResources(config: Config, cards?: TrustLoading): Promise<Resources> {
  const { card, guest } = config.authenticators;
  const sealer = await loadSealer(config);
  return {
    sealer,
    tls: config.tls && (await loadKeyPair(config, config.tls, ['tls'])),
    carriers: await loadCarriers(config),
    campus: await loadCampusAuthenticators(config, sealer),
    userinfo: await loadUserInfoService(config),
    guestMailer:
      guest && (await loadMailer(config, guest.email, ['authenticators', 'guest', 'email'])),
    hubTls: config.hub && (await loadKeyPair(config, config.hub.tls, ['hub', 'tls'])),
    cosignDaemon: await loadCosignDaemon(config),
    refreshUserFiles: await loadUserFiles(config),
    looks: await loadLooks(config),
    // Last, so that no later fault leaves its background work running.
    cardTrust: card && (await loadCardTrust(config, card, cards)),
  };
}

/** Ends whatever background work they do. */
export async function releaseResources({ cardTrust }: Pick<Resources, 'cardTrust'>): Promise<void> {
  await cardTrust?.close();
}
