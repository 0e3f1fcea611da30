import { parseUrl, secureOrigin } from './origins.ts';

/** An agent takes the first that is free. They lie below every usual range of ephemeral ports. */
export const AGENT_PORTS: readonly number[] = [24817, 24818, 24819, 24820, 24821];

export const LOOPBACK_PATHS = { hello: '/v1/hello', login: '/v1/login' } as const;

export const SERVER_PATHS = {
  challenge: '/agent/v1/challenge',
  proof: '/agent/v1/proof',
  presence: '/agent/v1/presence',
  forget: '/agent/v1/forget',
  completion: '/login/complete',
} as const;

/** An agent that dies, or loses its network, cannot say that the card left. So its word lapses. */
export const LEASE = { lifetime: 25_000, renewal: 7000 } as const;

/** Cookies and one-time codes: 256 random bits in base64url. */
export const TOKEN_PATTERN = /^[\w-]{43}$/;

/** Opaque to all but the server. Its length follows that of the address to return to. */
export const CHALLENGE_PATTERN = /^[\w.-]{40,14000}$/;

/** How the agent answers the page that asked for a login. */
export type LoginOutcome =
  | { status: 'proved'; code: string }
  | { status: 'cancelled' }
  | { status: 'not-remembered' }
  | { status: 'failed'; message: string };

export interface LoginLink {
  server: string;
  challenge: string;
}

export function formatLoginLink({ server, challenge }: LoginLink): string {
  return `tapgate://login?${new URLSearchParams({ server, challenge })}`;
}

export function parseLoginLink(text: string): LoginLink | undefined {
  const query = /^tapgate:\/\/login\/?(\?.{1,15000})$/i.exec(text)?.[1];
  const parameters = query ? parseUrl(query, 'https://link.invalid')?.searchParams : undefined;
  const server = secureOrigin(parameters?.get('server') ?? '');
  const challenge = parameters?.get('challenge') ?? '';
  return server && CHALLENGE_PATTERN.test(challenge) ? { server, challenge } : undefined;
}

export function completionUrl(server: string, code: string): string {
  return `${server}${SERVER_PATHS.completion}?${new URLSearchParams({ code })}`;
}
