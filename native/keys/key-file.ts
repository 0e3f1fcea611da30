import { sign, X509Certificate } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import type { SignatureAlgorithm } from '../../protocol/signature.ts';
import type { CallArgument, CertificateInfo, Signature } from '../messages.ts';
import { Problem } from '../problem.ts';
import { describeCertificate } from './certificate.ts';
import { readPkcs12 } from './pkcs12.ts';
import { checkedSignature, type KeyKind, prepareLogin, SCHEMES } from './signature.ts';

const LARGEST_FILE = 1024 * 1024;

const ALGORITHMS: Record<KeyKind, SignatureAlgorithm> = {
  RSA: 'PS256',
  'P-256': 'ES256',
  'P-384': 'ES384',
};

const notAKeyFile = (path: string) =>
  new Problem(
    'key-unusable',
    `${path} is not a key file that Tapgate can read. Export the key again as PKCS#12 (.p12 or .pfx).`,
  );

function read(path: string): Buffer {
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= LARGEST_FILE) return readFileSync(path);
  } catch {
    throw new Problem(
      'key-unusable',
      `The key file ${path} cannot be opened. Check that it exists and that you may read it.`,
    );
  }
  throw notAKeyFile(path);
}

/** Nothing is kept between calls: each one needs the passphrase. */
async function unlock({ path, passphrase }: CallArgument<'openKeyFile'>) {
  const file = await readPkcs12(read(path), passphrase);
  if (file.kind === 'unreadable') throw notAKeyFile(path);
  if (file.kind === 'wrong-passphrase') {
    throw new Problem('wrong-pin', 'That passphrase does not open the key file. Try again.');
  }
  return file.certificates.flatMap((der) => {
    const certificate = describeCertificate(der);
    if (!certificate) return [];
    const key = file.keys.find((each) => new X509Certificate(der).checkPrivateKey(each));
    return key ? [{ certificate, key }] : [];
  });
}

export async function openKeyFile(file: CallArgument<'openKeyFile'>): Promise<CertificateInfo[]> {
  return (await unlock(file)).map(({ certificate }) => certificate);
}

export async function signWithKeyFile(login: CallArgument<'signWithKeyFile'>): Promise<Signature> {
  const pair = (await unlock(login)).find(
    ({ certificate }) => certificate.der === login.certificate,
  );
  if (!pair) {
    throw new Problem(
      'key-unusable',
      `${login.path} has no key for this certificate. Choose another certificate.`,
    );
  }
  const { publicKey, kind, message } = prepareLogin(login);
  const algorithm = ALGORITHMS[kind];
  const { hash, options } = SCHEMES[algorithm];
  const signature = sign(hash, message, { key: pair.key, ...options });
  return checkedSignature(algorithm, publicKey, message, signature);
}
