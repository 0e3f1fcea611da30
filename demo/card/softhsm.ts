import { randomBytes } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { ObjectIdentifier } from 'asn1js';
// biome-ignore lint/style/noRestrictedImports: types for the import in loadPkcs11.
import type * as Pkcs11 from 'pkcs11js';
import { Certificate } from 'pkijs';
import type { Credential } from '../pki.ts';
import { findLibrary } from './installed.ts';

export interface SoftTokenSettings {
  label: string;
  pin: string;
  credentials: Credential[];
}

export interface SoftToken {
  module: string;
  env: Record<string, string>;
}

type Addon = typeof Pkcs11;

const LABEL_BYTES = 32;
const CURVE_OIDS = new Map([
  ['P-256', '1.2.840.10045.3.1.7'],
  ['P-384', '1.3.132.0.34'],
]);

/** The path of SoftHSM's PKCS#11 module. */
export function findSoftHsm(): string | undefined {
  return findLibrary('softhsm/libsofthsm2.so', 'pkcs11/libsofthsm2.so');
}

/** Undefined where npm left the addon out, or did not compile it. */
export function loadPkcs11(): Promise<Addon | undefined> {
  // biome-ignore lint/style/noRestrictedImports: softhsm2-util takes PINs as visible arguments.
  return import('pkcs11js').then(
    (addon) => addon.default,
    () => undefined,
  );
}

/** Adds a token to the SoftHSM store in `folder`, which is made if need be. */
export async function createSoftToken(
  folder: string,
  settings: SoftTokenSettings,
): Promise<SoftToken> {
  const module = findSoftHsm();
  if (!module) throw new Error('SoftHSM is missing. Install softhsm2 (or softhsm).');
  if (Buffer.byteLength(settings.label) > LABEL_BYTES) {
    throw new Error(`A token's label has at most ${LABEL_BYTES} bytes.`);
  }
  const tokens = resolve(folder, 'tokens');
  const configuration = resolve(folder, 'softhsm2.conf');
  await mkdir(tokens, { recursive: true, mode: 0o700 });
  await writeFile(configuration, `directories.tokendir = ${tokens}\nlog.level = ERROR\n`);

  const addon = await loadPkcs11();
  if (!addon) throw new Error('The addon pkcs11js is missing. Install Tapgate again.');

  // Synchronous from here on: the module's state and the environment belong to the whole process.
  const library = new addon.PKCS11();
  library.load(module);
  try {
    withVariable('SOFTHSM2_CONF', configuration, () => library.C_Initialize());
    try {
      writeToken(addon, library, settings);
    } finally {
      library.C_Finalize();
    }
  } finally {
    library.close();
  }
  return { module, env: { SOFTHSM2_CONF: configuration } };
}

function withVariable(name: string, value: string, action: () => void): void {
  const before = process.env[name];
  process.env[name] = value;
  try {
    action();
  } finally {
    if (before === undefined) delete process.env[name];
    else process.env[name] = before;
  }
}

function writeToken(addon: Addon, library: Pkcs11.PKCS11, settings: SoftTokenSettings): void {
  const { label, pin, credentials } = settings;
  const objects = credentials.flatMap((each, index) => objectsFor(addon, each, index + 1));
  const slot = library
    .C_GetSlotList(true)
    .find((each) => !(library.C_GetTokenInfo(each).flags & addon.CKF_TOKEN_INITIALIZED));
  if (!slot) throw new Error('SoftHSM offers no free slot.');

  const officerPin = randomBytes(16).toString('hex');
  library.C_InitToken(slot, officerPin, label + ' '.repeat(LABEL_BYTES - Buffer.byteLength(label)));
  const session = library.C_OpenSession(slot, addon.CKF_SERIAL_SESSION | addon.CKF_RW_SESSION);
  library.C_Login(session, addon.CKU_SO, officerPin);
  library.C_InitPIN(session, pin);
  library.C_Logout(session);
  library.C_Login(session, addon.CKU_USER, pin);
  for (const object of objects) library.C_CreateObject(session, object);
}

/** A certificate that anyone may read, and a key behind the PIN. Their ID pairs them. */
function objectsFor(addon: Addon, credential: Credential, id: number): Pkcs11.Template[] {
  const der = credential.certificate.raw;
  const { subject } = Certificate.fromBER(new Uint8Array(der));
  const shared = [
    { type: addon.CKA_TOKEN, value: true },
    { type: addon.CKA_ID, value: Buffer.of(id) },
    { type: addon.CKA_LABEL, value: `Credential ${id}` },
    { type: addon.CKA_SUBJECT, value: Buffer.from(subject.valueBeforeDecode) },
  ];
  const certificate = [
    { type: addon.CKA_CLASS, value: addon.CKO_CERTIFICATE },
    { type: addon.CKA_CERTIFICATE_TYPE, value: addon.CKC_X_509 },
    { type: addon.CKA_PRIVATE, value: false },
    { type: addon.CKA_VALUE, value: der },
  ];
  const privateKey = [
    { type: addon.CKA_CLASS, value: addon.CKO_PRIVATE_KEY },
    { type: addon.CKA_PRIVATE, value: true },
    { type: addon.CKA_SENSITIVE, value: true },
    { type: addon.CKA_SIGN, value: true },
    ...keyMaterial(addon, credential),
  ];
  return [certificate, privateKey].map((object) => [...shared, ...object]);
}

function keyMaterial(addon: Addon, { privateKey }: Credential): Pkcs11.Template {
  const jwk = privateKey.export({ format: 'jwk' });
  const number = (type: number, digits = '') => ({ type, value: Buffer.from(digits, 'base64url') });
  if (jwk.kty === 'RSA') {
    return [
      { type: addon.CKA_KEY_TYPE, value: addon.CKK_RSA },
      number(addon.CKA_MODULUS, jwk.n),
      number(addon.CKA_PUBLIC_EXPONENT, jwk.e),
      number(addon.CKA_PRIVATE_EXPONENT, jwk.d),
      number(addon.CKA_PRIME_1, jwk.p),
      number(addon.CKA_PRIME_2, jwk.q),
      number(addon.CKA_EXPONENT_1, jwk.dp),
      number(addon.CKA_EXPONENT_2, jwk.dq),
      number(addon.CKA_COEFFICIENT, jwk.qi),
    ];
  }
  const curve = CURVE_OIDS.get(jwk.crv ?? '');
  if (!curve) throw new Error('A soft token holds RSA, P-256 or P-384 keys.');
  return [
    { type: addon.CKA_KEY_TYPE, value: addon.CKK_EC },
    {
      type: addon.CKA_EC_PARAMS,
      value: Buffer.from(new ObjectIdentifier({ value: curve }).toBER()),
    },
    number(addon.CKA_VALUE, jwk.d),
  ];
}
