import type { Login } from '../sessions/sessions.ts';
import type { LoginRequest } from './request.ts';

/** A browser, as the login server sees it. */
export interface Browser {
  address: string;
  /** The flow cookie: a secret of this browser's, which forms and challenges are bound to. */
  flow: string;
  login: Login | undefined;
}

/** A browser on its way somewhere. */
export interface Visit extends Browser {
  request: LoginRequest;
}
