import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Config } from '../../config/config.ts';
import type { KerberosSettings } from '../../config/kerberos.ts';
import { Refusal } from '../../refusal.ts';
import { Limiter } from '../program/limiter.ts';
import {
  breaksLine,
  decoy,
  type Loaded,
  orServiceFailed,
  PASSWORD_FORM,
} from '../program/outside.ts';
import { loadAcceptor, MAX_EXCHANGES } from './acceptor.ts';
import { type Acceptor, accept } from './gss.ts';
import { checkKinit, kinit, MAX_PASSWORD_BYTES } from './kinit.ts';

export async function loadKerberos(config: Config, settings: KerberosSettings): Promise<Loaded> {
  const acceptor = await loadAcceptor(config, 'kerberos', settings);
  await config.using(['authenticators', 'kerberos'], checkKinit);
  const limiter = new Limiter(MAX_EXCHANGES, settings.timeout);
  const worth = { factors: settings.grants, loa: settings.loa };

  return (log) => ({
    method: 'kerberos',
    label: 'Password',
    secondary: false,
    offers: async () => [worth],
    typed: {
      ...PASSWORD_FORM,
      async verify({ login }, { password = '' }) {
        if (login.includes('@')) return undefined;
        // Further lines would answer kinit's offer to change an expired password.
        if (!password || breaksLine(password)) return undefined;
        if (Buffer.byteLength(password) > MAX_PASSWORD_BYTES) return undefined;
        const tried = login ? { login, password } : decoy();
        const right = await orServiceFailed(log, 'kerberos', () =>
          limiter.run(() => isRight(acceptor, `${tried.login}@${settings.realm}`, tried.password)),
        );
        return right && login ? { ...worth, outside: true } : undefined;
      },
    },
  });
}

/**
 * Whoever can answer in the KDC's place can issue a ticket for any password. So the ticket is used
 * to log in to this server, whose key only the real KDC shares. The addon's own `checkPassword`
 * leaves that step out.
 */
async function isRight(acceptor: Acceptor, principal: string, password: string): Promise<boolean> {
  const folder = await mkdtemp(join(tmpdir(), 'tapgate-tickets-'));
  try {
    const cache = `FILE:${join(folder, 'cache')}`;
    // The token never leaves its process, so there is no replay to remember.
    const own = {
      ...acceptor,
      env: { ...acceptor.env, KRB5CCNAME: cache, KRB5RCACHETYPE: 'none' },
    };
    const answer = await kinit(principal, password, own);
    if (answer === 'expired') throw new Refusal('password-expired');
    if (answer === 'wrong') return false;

    const outcome = await accept(own);
    if (outcome.kind === 'accepted' && outcome.principal === principal) return true;
    const why = outcome.kind === 'refused' ? outcome.why : 'it names another user';
    throw new Error(`the keytab is out of date, or the KDC is not the real one: ${why}`);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
