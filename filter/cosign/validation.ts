import { parseUrl } from '../../protocol/origins.ts';
import { setCookie } from '../cookies.ts';
import { notice, type Reply, redirect } from '../outcome.ts';
import { askDaemons, type Daemons } from './daemons.ts';
import { cookieValue } from './replies.ts';

/**
 * Answers `…?cosign-NAME=VALUE&RETURN-URL`, of which the last part is not encoded. The value has
 * been in an address, and so in logs, which is why it is traded for a new one.
 */
export async function validate(uri: string, origin: string, daemons: Daemons): Promise<Reply> {
  const [, name, written = '', returnTo = ''] =
    /^[^?]*\?([^=&]*)=([^&;]*);?&(.*)$/s.exec(uri) ?? [];
  const cookie = cookieValue(written);
  if (name !== daemons.service || !cookie) return notice('malformed-address');
  const destination = parseUrl(returnTo)?.href;
  if (!destination?.startsWith(`${origin}/`)) return notice('foreign-return');

  const finding = await askDaemons(daemons, 'REKEY', cookie);
  if (finding.kind === 'unavailable') return notice('unavailable');
  if (finding.kind === 'none') return notice('stale-link');
  return redirect(destination, setCookie(name, finding.cookie, origin));
}
