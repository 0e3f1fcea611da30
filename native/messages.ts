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
}

export interface Token {
  /** Names the same card in later requests, also after it is reset or the host restarts. */
  id: string;
  label: string;
  pin: 'ok' | 'tries-low' | 'last-try' | 'locked';
  /** The PIN is entered on the reader, so requests carry none. */
  pinPad: boolean;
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
    | 'key-unusable';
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

/** Each call that the host answers, with its argument and result. */
export interface DeviceCalls {
  list(argument: Record<string, never>): Inventory;
  signWithToken(argument: LoginToSign & { token: string; pin?: string }): Signature;
  /** Lists the certificates that the file has a private key for. */
  openKeyFile(argument: { path: string; passphrase: string }): CertificateInfo[];
  signWithKeyFile(argument: LoginToSign & { path: string; passphrase: string }): Signature;
}

export type CallName = keyof DeviceCalls;
export type CallArgument<K extends CallName> = Parameters<DeviceCalls[K]>[0];
export type CallResult<K extends CallName> = ReturnType<DeviceCalls[K]>;

export type Outcome<T> =
  { kind: 'result'; result: T } | { kind: 'problem'; problem: DeviceProblem };

/** From the supervisor, which sends the next request only when the last has its outcome. */
export interface HostRequest<K extends CallName = CallName> {
  name: K;
  argument: CallArgument<K>;
  settings: DeviceSettings;
  /** Modules that keep bringing the host down, and must not be loaded. */
  avoid: string[];
}

export type HostMessage =
  | Outcome<unknown>
  | { kind: 'readers'; state: ReaderState }
  /** Sent around each use of a module, so that a crash or a hang can be laid at its door. */
  | { kind: 'entering'; module: string }
  | { kind: 'left'; module: string };
