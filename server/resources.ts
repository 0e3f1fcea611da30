import { readFile } from 'node:fs/promises';
import { createSecureContext } from 'node:tls';
import { messageOf } from '../protocol/text.ts';
import { loadCampusAuthenticators } from './authenticators/campus.ts';
import { type CardTrust, loadCardTrust } from './authenticators/card/trust.ts';
import { type Carriers, loadCarriers } from './authenticators/otp/carriers.ts';
import type { Clock } from './clock.ts';
import type { Config } from './config/config.ts';
import { loadMailer, type Mailer } from './mail.ts';
import { type Looks, loadLooks } from './pages/looks.ts';
import { Sealer } from './sealer.ts';
import { openStore, type Store } from './store/store.ts';
import { loadUserInfoService } from './userinfo/load.ts';

/** The files that a configuration names, read and checked. A fault names the setting's line. */
export interface Resources {
  sealer: Sealer;
  tls: { cert: Buffer; key: Buffer } | undefined;
  cardTrust: CardTrust | undefined;
  carriers: Carriers;
  campus: Awaited<ReturnType<typeof loadCampusAuthenticators>>;
  userinfo: Awaited<ReturnType<typeof loadUserInfoService>>;
  guestMailer: Mailer | undefined;
  looks: Looks;
}

export async function loadResources(config: Config): Promise<Resources> {
  const { card, guest } = config.authenticators;
  return {
    sealer: await loadSealer(config),
    tls: await loadTls(config),
    cardTrust: card && (await loadCardTrust(config, card)),
    carriers: await loadCarriers(config),
    campus: await loadCampusAuthenticators(config),
    userinfo: await loadUserInfoService(config),
    guestMailer:
      guest && (await loadMailer(config, guest.email, ['authenticators', 'guest', 'email'])),
    looks: await loadLooks(config),
  };
}

export function loadSealer(config: Config): Promise<Sealer> {
  return config.using(
    ['keyFile'],
    async () => new Sealer(await readFile(config.resolve(config.keyFile), 'utf8')),
  );
}

export function openDatabase(config: Config, clock: Clock): Promise<Store> {
  return config.using(['database'], () => openStore(config.resolve(config.database), clock));
}

async function loadTls(config: Config): Promise<Resources['tls']> {
  const { tls } = config;
  if (!tls) return undefined;
  const read = (key: keyof typeof tls): Promise<Buffer> =>
    config.using(['tls', key], () => readFile(config.resolve(tls[key])));
  const pair = { cert: await read('certificate'), key: await read('key') };
  await config.using(['tls'], () => {
    try {
      createSecureContext(pair);
    } catch (error) {
      throw new Error(`Give a PEM certificate and its unencrypted key (${messageOf(error)}).`);
    }
  });
  return pair;
}
