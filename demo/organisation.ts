import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { USUAL_TOTP } from '../protocol/oath.ts';
import { newSeed, otpauthAddress } from '../server/authenticators/otp/new-tokens.ts';
import { TokenKeeper } from '../server/authenticators/otp/token-keeper.ts';
import { hashPassword } from '../server/authenticators/password/hashing.ts';
import { type Config, loadConfig } from '../server/config/config.ts';
import { openDatabase } from '../server/database.ts';
import { newKeyFile } from '../server/keys/key-file.ts';
import { loadSealer } from '../server/keys/load.ts';
import {
  type CertificateOptions,
  type Credential,
  createAuthority,
  issueCertificate,
  issueCrl,
} from './pki.ts';
import { SAMPLE_SITES } from './sample-sites.ts';

/** Under the arc that is set aside for examples. */
export const POLICIES = { card: '2.999.1.1', software: '2.999.1.2' };

export interface Organisation {
  config: Config;
  configFile: string;
  root: Credential;
  issuer: Credential;
  issueCard(login: string, options?: Partial<CertificateOptions>): Promise<Credential>;
}

export interface Layout {
  loginPort: number;
  sitePort: number;
  /** Settings that replace the demo's own. */
  settings?: object;
}

/** Writes what an administrator would: a CA's files, a key and a configuration. */
export async function createOrganisation(folder: string, layout: Layout): Promise<Organisation> {
  const root = await createAuthority({ name: 'Example University Root' });
  const issuer = await createAuthority({ name: 'Example University Cards', parent: root });
  const files = {
    'root.pem': root.certificate.toString(),
    'cards.pem': issuer.certificate.toString(),
    'root.crl': await issueCrl(root),
    'cards.crl': await issueCrl(issuer),
    'tapgate.key': newKeyFile(),
    'tapgate.yaml': stringify({ ...settingsFor(layout), ...layout.settings }),
  };
  for (const [name, content] of Object.entries(files)) {
    await writeFile(join(folder, name), content, { mode: 0o600 });
  }

  const configFile = join(folder, 'tapgate.yaml');
  return {
    config: loadConfig(configFile),
    configFile,
    root,
    issuer,
    issueCard: (login, options) =>
      issueCertificate(issuer, {
        name: login,
        upn: `${login}@example.edu`,
        policies: [POLICIES.card],
        ...options,
      }),
  };
}

/** Adds an account with a password and one token, whose seed can go into an app and onto a key. */
export async function addUser(
  config: Config,
  login: string,
  password: string,
): Promise<{ otpauth: string; seed: Buffer }> {
  const store = await openDatabase(config, Date.now);
  try {
    await store.accounts.add({
      login,
      groups: ['staff'],
      passwordHash: await hashPassword(password),
    });
    const keeper = new TokenKeeper(store.otpTokens, await loadSealer(config, store), Date.now);
    const seed = newSeed();
    await keeper.add(
      keeper.seal({ login, type: 'key', keyName: login, mechanism: USUAL_TOTP, secret: seed }),
    );
    return {
      seed,
      otpauth: otpauthAddress({ issuer: config.name, account: login }, USUAL_TOTP, seed),
    };
  } finally {
    await store.close();
  }
}

function settingsFor({ loginPort, sitePort }: Layout): object {
  const account = { from: 'upn', domain: 'example.edu' };
  return {
    version: 1,
    name: 'Example University',
    url: `http://login.localhost:${loginPort}`,
    listen: { host: '127.0.0.1', port: loginPort },
    trustedProxies: ['127.0.0.1'],
    authenticators: {
      password: { grants: ['p'], loa: 10 },
      otp: { grants: ['o15'], loa: 20 },
      card: {
        roots: ['root.pem'],
        intermediates: ['cards.pem'],
        crls: ['root.crl', 'cards.crl'],
        trust: [
          { issuer: 'cards.pem', policy: POLICIES.card, grants: ['x20', 'm'], loa: 50, account },
          { issuer: 'cards.pem', policy: POLICIES.software, grants: ['x10'], loa: 15, account },
        ],
        registered: { grants: ['x10'], loa: 15 },
      },
      device: {},
      staff: {},
    },
    sites: SAMPLE_SITES.map(({ id, name, needs }) => ({
      name,
      url: `http://${id}.localhost:${sitePort}`,
      rules: [{ path: '/', ...needs }],
    })),
  };
}
