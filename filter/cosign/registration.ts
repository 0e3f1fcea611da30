import { randomBytes } from 'node:crypto';
import { setCookie } from '../cookies.ts';
import { type Reply, redirect } from '../outcome.ts';

interface Registration {
  loginUrl: string;
  origin: string;
  service: string;
  ownCookies: boolean;
}

export function sendToLogin(
  { loginUrl, origin, service, ownCookies }: Registration,
  uri: string,
  factors: readonly string[],
): Reply {
  const start = `${loginUrl}?${factors.length > 0 ? `factors=${factors.join(',')}&` : ''}${service}`;
  const returnTo = new URL(origin + uri).href;
  if (!ownCookies) return redirect(`${start}&${returnTo}`);
  const cookie = randomBytes(64).toString('hex');
  return redirect(`${start}=${cookie};&${returnTo}`, setCookie(service, cookie, origin));
}
