import type { CookieHolder } from '../sessions/sessions.ts';
import type { LoginRequest } from './request.ts';

/** A browser, as the login server sees it. */
export interface Browser extends CookieHolder {
  /** From a browser that was remembered without an agent. */
  deviceCookie: string | undefined;
}

/** A browser on its way somewhere. */
export interface Visit extends Browser {
  request: LoginRequest;
}
