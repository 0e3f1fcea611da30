import type { Overview, TokenSummary } from '../../server/account/overview.ts';
import { timeText } from '../administer.ts';

export function tokenLine({ id, name, factors, loa, codesLeft }: TokenSummary): string {
  const worth =
    factors.length > 0 ? `${factors.join()}, level ${loa}` : 'its type is not configured';
  return `${id}  ${name}: ${worth}${codesLeft === undefined ? '' : `; ${codesLeft} left`}`;
}

export function deviceLine({
  id,
  label,
  holder,
  usedAt,
  expiresAt,
}: Overview['devices'][number]): string {
  return `${id}  ${label} (${holder}): used ${timeText(usedAt)}, ends ${timeText(expiresAt)}`;
}

export function sessionLine({
  id,
  browser,
  address,
  factors,
  lastSeenAt,
}: Overview['sessions'][number]): string {
  return `${id}  ${browser} at ${address}: ${factors.join()}; active ${timeText(lastSeenAt)}`;
}

export function loginLine({
  at,
  method,
  succeeded,
  address,
  origin = '',
}: Overview['logins'][number]): string {
  return `${timeText(at)}  ${method} ${succeeded ? 'accepted' : 'refused'} from ${address}  ${origin}`.trim();
}
