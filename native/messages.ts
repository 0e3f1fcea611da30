import type { SignatureAlgorithm } from '../protocol/signature.ts';

/** Where keys may be found. */
export interface DeviceSettings {
  /** PKCS#11 modules. When empty, the usual ones for this platform are looked for. */
  modules: string[];
}

export interface ReaderState {
  service: 'running' | 'stopped' | 'denied' | 'not-installed';
  readers: { name: string; cardPresent: boolean }[];
}

export interface CertificateInfo {
  /** The certificate, as DER in base64. */
  der: string;
  /** The subject's common name, or its whole name if it has none. */
  subject: string;
  /** The same for the issuer. */
  issuer: string;
  /** The issuer's distinguished name, as DER in base64. */
  issuerName: string;
  notBefore: number;
  notAfter: number;
  /** It is no CA, may sign, has a login purpose, and its key is of a supported kind and size. */
  fitForLogin: boolean;
  /** Less than that: its key is supported, may sign, and needs the PIN. A self-made one may do. */
  canSign: boolean;
}

export interface Token {
  /** Names the same card in later requests, also after it is reset or the host restarts. */
  id: string;
  label: string;
  pin: 'ok' | 'tries-low' | 'last-try' | 'locked';
  /** The PIN is entered on the reader, so requests carry none. */
  pinPad: boolean;
  /** The PC/SC reader that holds it, if one does. */
  reader?: string;
  certificates: CertificateInfo[];
}

export interface Inventory {
  tokens: Token[];
  /** Why a module or a card that is present could not be read. Other modules still count. */
  problems: DeviceProblem[];
}

export interface Signature {
  algorithm: SignatureAlgorithm;
  /** In base64. */
  signature: string;
}

export interface DeviceProblem {
  code:
    | 'wrong-pin'
    | 'pin-locked'
    | 'cancelled'
    | 'card-removed'
    | 'card-busy'
    | 'access-denied'
    | 'no-module'
    | 'module-failed'
    | 'key-unusable'
    | 'not-touched'
    | 'no-keychain'
    | 'keychain-locked';
  /** What happened and what to do, in words for the user. */
  message: string;
}

/** What a signature is for. The host builds the message itself, so it can sign nothing else. */
export interface LoginToSign {
  /** One of the token's or the file's certificates, as DER in base64. */
  certificate: string;
  origin: string;
  /** In base64. */
  nonce: string;
}

/** A key with the OATH applet, as one server may see it. */
export interface OtpKey {
  reader: string;
  /** It wants a password, and the right one was not given. Its credentials are then unknown. */
  locked: boolean;
  /** Only those filed under the server's `credentialIssuer`, each named by its account part. */
  accounts: string[];
}

/** The host forms the credential's whole name from the origin, so it reaches no other server's. */
export interface OtpCredentialRef {
  reader: string;
  origin: string;
  account: string;
  password?: string;
}

/** Whose remembered-device cookie, and for which server. */
export interface RememberedLogin {
  origin: string;
  account: string;
}

/** Each call that the host answers, with its argument and result. */
export interface DeviceCalls {
  list(argument: Record<string, never>): Inventory;
  /** The PKCS#11 modules that `list` uses. */
  listModules(argument: Record<string, never>): string[];
  signWithToken(argument: LoginToSign & { token: string; pin?: string }): Signature;
  /** Lists the certificates that the file has a private key for. */
  openKeyFile(argument: { path: string; passphrase: string }): CertificateInfo[];
  signWithKeyFile(argument: LoginToSign & { path: string; passphrase: string }): Signature;

  /** A password that opens none of the locked keys is a `wrong-pin`. No code is calculated. */
  listOtpKeys(argument: { origin: string; password?: string }): OtpKey[];
  /** Waits for the touch, if the credential wants one. `time` is in milliseconds. */
  calculateOtp(argument: OtpCredentialRef & { time: number }): string;
  /** Writes a `USUAL_TOTP` credential that wants a touch, and never over another. Seed in base64. */
  addOtpCredential(argument: OtpCredentialRef & { seed: string }): null;
  /** One that is not on the key counts as removed. */
  removeOtpCredential(argument: OtpCredentialRef): null;

  /** Null only if the keychain could be read, and holds none. */
  readDeviceCookie(argument: RememberedLogin): string | null;
  writeDeviceCookie(argument: RememberedLogin & { cookie: string }): null;
  deleteDeviceCookie(argument: RememberedLogin): null;
  listRememberedLogins(argument: Record<string, never>): RememberedLogin[];
}

export type CallName = keyof DeviceCalls;
export type CallArgument<K extends CallName> = Parameters<DeviceCalls[K]>[0];
export type CallResult<K extends CallName> = ReturnType<DeviceCalls[K]>;

export type Outcome<T> =
  { kind: 'result'; result: T } | { kind: 'problem'; problem: DeviceProblem };

/** A keychain may wait at a prompt for as long as a key waits for a touch, and neither for the other. */
export type Lane = 'cards' | 'keychain';

/** From the supervisor, which sends a lane's next request only when the last has its outcome. */
export interface HostRequest<K extends CallName = CallName> {
  lane: Lane;
  name: K;
  argument: CallArgument<K>;
  settings: DeviceSettings;
  /** Modules that keep bringing the host down, and must not be loaded. */
  avoid: string[];
}

export type HostMessage =
  | (Outcome<unknown> & { lane: Lane })
  | { kind: 'readers'; state: ReaderState }
  /** Sent around each use of a module, so that a crash or a hang can be laid at its door. */
  | { kind: 'entering'; module: string }
  | { kind: 'left'; module: string };
