import { createHash, timingSafeEqual } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { decodeText } from '../../../protocol/text.ts';
import type { Config } from '../../config/config.ts';
import { FRONT_HEADERS, type FrontSettings } from '../../config/front.ts';
import { type Loaded, orServiceFailed } from '../outside.ts';
import { headerIn, loginIn } from './identity.ts';
import { loadAppraiser } from './worth.ts';

const METHOD = 'front';
const MEANS = { user: 'web server login', certificate: 'browser certificate' };

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

export async function loadFront(config: Config, settings: FrontSettings): Promise<Loaded> {
  const secret = await config.using(['authenticators', 'front', 'secretFile'], () =>
    readSecret(config.resolve(settings.secretFile)),
  );
  const { offers, appraise } = await loadAppraiser(config, settings);
  const { means = MEANS[settings.from], automatic } = settings;

  return (log) => ({
    method: METHOD,
    label: means.charAt(0).toUpperCase() + means.slice(1),
    secondary: false,
    offers: async () => offers,
    ambient: {
      means,
      automatic,
      async check({ headers, address, viaTrustedProxy }) {
        const refuse = (cause: string): undefined =>
          void log.warn({ method: METHOD, address, cause }, 'a front login was refused');
        if (!viaTrustedProxy) return refuse('the peer is not in "trustedProxies"');
        // A trusted proxy that is not set up for this passes a visitor's own headers on.
        if (!timingSafeEqual(digest(headerIn(headers, FRONT_HEADERS.secret)), digest(secret))) {
          return refuse('Tapgate-Front-Secret is missing or wrong');
        }
        const login = loginIn(headers, settings);
        if (!login) return refuse('the headers give no user name');
        const worth = await orServiceFailed(log, METHOD, () => appraise(login, headers));
        return worth ? { ...worth, login, outside: true } : refuse(`the hook declined ${login}`);
      },
    },
  });
}

async function readSecret(path: string): Promise<string> {
  const secret = decodeText(await readFile(path)).trim();
  if (/^[!-~]{32,}$/.test(secret)) return secret;
  throw new Error('Put one word of at least 32 characters in it, as from "openssl rand -hex 32".');
}
