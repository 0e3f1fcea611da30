import type { IncomingHttpHeaders } from 'node:http';
import { normaliseLogin } from '../../account-names.ts';
import { FRONT_HEADERS, type FrontSettings } from '../../config/front.ts';
import { parseDn, valuesOf } from '../ldap/dn.ts';

export function headerIn(headers: IncomingHttpHeaders, name: string): string {
  return String(headers[name] ?? '');
}

/** Whom the front server says that it has recognised. */
export function loginIn(headers: IncomingHttpHeaders, settings: FrontSettings): string | undefined {
  const name =
    settings.from === 'user'
      ? headerIn(headers, FRONT_HEADERS.user)
      : certifiedName(headers, settings.attribute ?? 'CN');
  const login = normaliseLogin(name);
  if (!settings.domain) return login;
  const [local, ...domains] = login?.split('@') ?? [];
  return domains.join('@') === settings.domain.toLowerCase() ? local : undefined;
}

/** A server may pass on the subject of a certificate that it could not verify. */
function certifiedName(headers: IncomingHttpHeaders, attribute: string): string {
  if (headerIn(headers, FRONT_HEADERS.verify) !== 'SUCCESS') return '';
  const subject = parseDn(headerIn(headers, FRONT_HEADERS.subject)) ?? [];
  const [name = '', another] = valuesOf(subject.flat(), attribute);
  return another === undefined ? name : '';
}
