import type { FactorSet } from '../../protocol/factors.ts';

/** Markup that has been through the sanitiser, and so may go into a page as it is. */
export interface SafeHtml {
  readonly html: string;
  /** The same without markup, for clients that want JSON. */
  readonly text: string;
}

export interface InfoQuery {
  user: string;
  address: string;
  now: number;
  /** The site asks for random multifactor, and the login has not yet met that. */
  random: boolean;
  url: string | undefined;
  /** What the login holds so far. */
  factors: FactorSet;
}

export interface PastLogin {
  address: string;
  host?: string | undefined;
  at?: number | undefined;
}

/** One of a user's tokens or telephones, from a service that tells them apart. */
export interface ServiceDevice {
  id: string;
  name: string;
  factors: FactorSet;
}

/** What is known about a user beyond their login. Times are in milliseconds. */
export interface UserInfo {
  /** If present the login is refused, and nothing else here counts. */
  rejection?: SafeHtml | undefined;
  /** What the service can validate for this user, or knows that they have. */
  factors: FactorSet;
  /** The user's default first. */
  devices: ServiceDevice[];
  /** Added to the login. */
  additional: FactorSet;
  /** Needed on top of what the site asks for. */
  required: FactorSet;
  /** Devices that were remembered before this no longer count. */
  validThreshold?: number | undefined;
  /** Logins that the user should look over. */
  logins: PastLogin[];
  maxLoa?: number | undefined;
  passwordExpiresAt?: number | undefined;
  message?: SafeHtml | undefined;
  loginState?: string | undefined;
}

export interface ValidationQuery {
  user: string;
  address: string;
  code: string;
  /** The factor code of the token that was picked. */
  type: string | undefined;
  deviceId: string | undefined;
  loginState: string | undefined;
}

export interface ExpiringFactor {
  factor: string;
  expiresAt: number | undefined;
}

export interface Validation {
  success: boolean;
  factors: ExpiringFactor[];
  persistent: ExpiringFactor[];
  validThreshold?: number | undefined;
  loa?: number | undefined;
  message?: SafeHtml | undefined;
  loginState?: string | undefined;
}

/** The built-in source has only this. */
export interface UserInfoSource {
  info(query: InfoQuery): Promise<UserInfo>;
}

/**
 * An organisation's own service, in WebAuth's protocol. Whatever goes wrong with a call is logged,
 * and thrown as the `Refusal` "service-failed".
 */
export interface UserInfoService extends UserInfoSource {
  validate(query: ValidationQuery): Promise<Validation>;
  /** Returns the service's own words if it declines. */
  sendSms(user: string): Promise<{ sent: boolean; message?: string | undefined }>;
}
