import { constants, randomBytes, verify } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import type { Credential } from '../../demo/pki.ts';
import { DeviceHost, type DeviceHostOptions } from '../../main/devices/device-host.ts';
import type { Signature } from '../../native/messages.ts';
import { loginMessage } from '../../protocol/login-message.ts';
import { scratchFolder } from './scratch.ts';

export const HOST_SCRIPT = fileURLToPath(new URL('../../dist/native/host.js', import.meta.url));
export const PIN = '271828';

const ORIGIN = 'https://login.example.edu';
const NONCE = randomBytes(32);

/** Keeps a host away from the machine's own pcscd and whatever cards are in it. */
export const withoutPcscd = () => ({ PCSCLITE_CSOCK_NAME: `${scratchFolder()}/absent` });

/** A real device host that ends with the test. */
export function deviceHost(modules: string[], options: Partial<DeviceHostOptions> = {}) {
  const host = new DeviceHost({
    node: process.execPath,
    script: HOST_SCRIPT,
    settings: { modules },
    ...options,
    env: { ...withoutPcscd(), ...options.env },
  });
  onTestFinished(() => host.stop());
  return host;
}

export const derOf = ({ certificate }: Credential) => certificate.raw.toString('base64');

export const loginWith = (credential: Credential) => ({
  certificate: derOf(credential),
  origin: ORIGIN,
  nonce: NONCE.toString('base64'),
});

/** Lists, and gives the request that signs with the first token. */
export async function tokenLogin(host: DeviceHost, credential: Credential) {
  const { tokens, problems } = await host.call('list', {});
  if (!tokens[0]) throw new Error(`No token was listed: ${JSON.stringify(problems)}`);
  return { ...loginWith(credential), token: tokens[0].id, pin: PIN };
}

/** The algorithm of a signature that a server would accept for `loginWith(credential)`. */
export function acceptedAs({ certificate }: Credential, { algorithm, signature }: Signature) {
  const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 };
  const valid = verify(
    algorithm === 'ES384' ? 'sha384' : 'sha256',
    loginMessage(ORIGIN, NONCE),
    { key: certificate.publicKey, dsaEncoding: 'ieee-p1363', ...(algorithm === 'PS256' && pss) },
    Buffer.from(signature, 'base64'),
  );
  return valid ? algorithm : 'nothing';
}

export const problem = (code: string, words: string | RegExp = '') => ({
  code,
  message: expect.stringMatching(words),
});
