import { factorSet } from '../../../protocol/factors.ts';
import { normaliseLogin } from '../../account-names.ts';
import type { Config } from '../../config/config.ts';
import type { SpnegoSettings } from '../../config/kerberos.ts';
import { Limiter } from '../../limits/limiter.ts';
import { type Loaded, orServiceFailed } from '../outside.ts';
import { loadAcceptor, MAX_EXCHANGES } from './acceptor.ts';
import { accept } from './gss.ts';

const METHOD = 'negotiate';

export async function loadSpnego(config: Config, settings: SpnegoSettings): Promise<Loaded> {
  const acceptor = await loadAcceptor(config, 'spnego', settings);
  const limiter = new Limiter(MAX_EXCHANGES, settings.timeout);
  const factors = factorSet(['k', ...(settings.initialFactors ?? [])]);
  const worth = { factors, sessionFactors: ['k'], loa: settings.loa };

  return (log) => ({
    method: METHOD,
    label: 'Desktop login',
    secondary: false,
    offers: async () => [worth],
    ambient: {
      means: 'desktop login',
      automatic: settings.automatic,
      challenge: 'Negotiate',
      async check({ headers: { authorization = '' }, address }) {
        const [, token] = /^Negotiate +([A-Za-z0-9+/]+={0,2})$/i.exec(authorization) ?? [];
        if (!token) return undefined;
        const outcome = await orServiceFailed(log, METHOD, () =>
          limiter.run(() => accept(acceptor, token)),
        );
        const login = outcome.kind === 'accepted' && loginOf(outcome.principal, settings);
        if (login) {
          const reply = outcome.reply && `Negotiate ${outcome.reply}`;
          return { ...worth, login, outside: true, reply };
        }
        const cause = outcome.kind === 'refused' ? outcome.why : `${outcome.principal} is no user`;
        log.warn({ method: METHOD, address, cause }, 'a Kerberos ticket was refused');
        return undefined;
      },
    },
  });
}

/** An instance, as in `demo/admin`, is another identity. So is `Demo`, except in Active Directory. */
function loginOf(principal: string, { realms, ignoreCase }: SpnegoSettings): string | undefined {
  const [, name = '', realm = ''] = /^([^\s/@\\]+)@([^@]+)$/.exec(principal) ?? [];
  const login = normaliseLogin(name);
  return realms.includes(realm) && (ignoreCase || login === name) ? login : undefined;
}
