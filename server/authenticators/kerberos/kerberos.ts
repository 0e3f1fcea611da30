import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Config } from '../../config/config.ts';
import type { KerberosSettings } from '../../config/kerberos.ts';
import { loadSealer } from '../../keys/load.ts';
import type { Sealer } from '../../keys/sealer.ts';
import { Limiter } from '../../limits/limiter.ts';
import { Refusal } from '../../refusal.ts';
import { breaksLine, decoy, type Loaded, orServiceFailed } from '../outside.ts';
import { PASSWORD_FORM } from '../password/form.ts';
import { loadAcceptor, MAX_EXCHANGES } from './acceptor.ts';
import { type Acceptor, accept } from './gss.ts';
import { checkKinit, kinit, MAX_PASSWORD_BYTES } from './kinit.ts';
import { sealTicket } from './tickets.ts';

export async function loadKerberos(
  config: Config,
  settings: KerberosSettings,
  keys?: Sealer,
): Promise<Loaded> {
  const acceptor = await loadAcceptor(config, 'kerberos', settings);
  await config.using(['authenticators', 'kerberos'], checkKinit);
  const limiter = new Limiter(MAX_EXCHANGES, settings.timeout);
  const worth = { factors: settings.grants, loa: settings.loa };
  const wanted = config.cosign?.services.some(({ tickets }) => tickets);
  const sealer = wanted && (keys ?? (await loadSealer(config)));
  const keepMs = wanted ? config.sessions.lifetime : undefined;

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
        const principal = `${tried.login}@${settings.realm}`;
        const ticket = await orServiceFailed(log, 'kerberos', () =>
          limiter.run(() => provenTicket(acceptor, principal, tried.password, keepMs)),
        );
        if (!ticket || !login) return undefined;
        const kept = sealer && { sealedTicket: sealTicket(sealer, login, ticket) };
        return { ...worth, outside: true, ...kept };
      },
    },
  });
}

/**
 * Whoever can answer in the KDC's place can issue a ticket for any password. So the ticket is used
 * to log in to this server, whose key only the real KDC shares. The addon's own `checkPassword`
 * leaves that step out.
 */
async function provenTicket(
  acceptor: Acceptor,
  principal: string,
  password: string,
  keepMs: number | undefined,
): Promise<Buffer | undefined> {
  const folder = await mkdtemp(join(tmpdir(), 'tapgate-tickets-'));
  try {
    const cache = join(folder, 'cache');
    // The token never leaves its process, so there is no replay to remember.
    const own = {
      ...acceptor,
      env: { ...acceptor.env, KRB5CCNAME: `FILE:${cache}`, KRB5RCACHETYPE: 'none' },
    };
    const answer = await kinit(principal, password, own, keepMs);
    if (answer === 'expired') throw new Refusal('password-expired');
    if (answer === 'wrong') return undefined;
    // Read before the exchange adds a ticket for this server.
    const ticket = await readFile(cache);

    const outcome = await accept(own);
    if (outcome.kind === 'accepted' && outcome.principal === principal) return ticket;
    const why = outcome.kind === 'refused' ? outcome.why : 'it names another user';
    throw new Error(`the keytab is out of date, or the KDC is not the real one: ${why}`);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
