import type { CookieHolder } from '../sessions/sessions.ts';
import type { LoginRequest } from './request.ts';

/** A browser, as the login server sees it. */
export interface Browser extends CookieHolder {
  address: string;
}

/** A browser on its way somewhere. */
export interface Visit extends Browser {
  request: LoginRequest;
}
