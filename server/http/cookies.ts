import { stringifySetCookie } from 'cookie';
import { isToken } from '../tokens.ts';

/**
 * A host-only cookie that holds one token, out of reach of scripts. Over HTTPS its `__Host-` prefix
 * stops a sibling domain from planting one of the same name.
 */
export class TokenCookie {
  readonly name: string;
  readonly #secure: boolean;
  /** Finds the first of that name, without parsing a site's other cookies at every check. */
  readonly #pattern: RegExp;

  constructor(
    purpose: 'login' | 'flow' | 'site' | 'binding' | 'device' | 'remember',
    origin: string,
  ) {
    this.#secure = origin.startsWith('https:');
    this.name = `${this.#secure ? '__Host-' : ''}tapgate-${purpose}`;
    this.#pattern = new RegExp(`(?:^|;)[ \\t]*${this.name}=([^;]*)`);
  }

  read(header: string | undefined): string | undefined {
    const value = header && this.#pattern.exec(header)?.[1]?.trim();
    return isToken(value) ? value : undefined;
  }

  /** Without a lifetime, in milliseconds, it lasts until the browser closes. */
  set(token: string, lifetime?: number): string {
    return this.#header(token, { maxAge: lifetime && Math.floor(lifetime / 1000) });
  }

  clear(): string {
    return this.#header('', { maxAge: 0 });
  }

  #header(value: string, expiry: { maxAge?: number }): string {
    const options = { path: '/', httpOnly: true, secure: this.#secure, sameSite: 'lax' } as const;
    return stringifySetCookie(this.name, value, { ...options, ...expiry });
  }
}
