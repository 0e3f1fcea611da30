import { isSecureUrl, parseUrl } from '../../../protocol/origins.ts';
import * as value from '../../config/values.ts';
import { fillIn, SERVICE_NAME } from '../../gateways/cosign/services.ts';
import { named, RowFault } from '../report.ts';
import type { ConfFiles, Line } from './lines.ts';
import { accepted, type Notes, requireShape } from './notes.ts';
import { atLeast, mayOverlap, type Pattern, setting, substitution, translate } from './patterns.ts';
import { type ProxyTarget, readProxyFile } from './proxy-files.ts';

const CLOSED = 'Its names stay closed until you correct their entry.';

interface Entry {
  name: string;
  label?: string;
  client: string;
  clientCookie?: string;
  validationUrl: string;
  ownCookies?: true;
  tickets?: true;
  reauthenticate?: string[];
  proxyFor?: ProxyTarget[];
}

interface Service {
  /** As written. Later lines refer to a service by the same text, not by a match. */
  name: string;
  client: string | undefined;
  /** Undefined if it is closed. */
  entry: Entry | undefined;
}

interface Role {
  keyword: string;
  text: string;
  pattern: Pattern;
}

/** Who may talk to the daemon. The first line that fits a client's CN gives its role. */
export class Clients {
  readonly #notes: Notes;
  readonly #files: ConfFiles;
  readonly #roles: Role[] = [];
  readonly #services: Service[] = [];
  readonly #cgi: string[] = [];
  readonly #proxies = new Map<string, ProxyTarget[]>();

  constructor(notes: Notes, files: ConfFiles) {
    this.#notes = notes;
    this.#files = files;
  }

  cgi(line: Line): void {
    const [text, ...extra] = line.values;
    requireShape(text && !extra.length, 'cgi CN');
    const others = this.#patterns(({ keyword }) => keyword !== 'cgi');
    this.#addRole('cgi', text);
    const pattern = translate(text);
    // Heeding case only narrows a pattern, except in a list of what it must not match.
    const source = text.includes('[^') ? pattern.caseless : pattern.source;
    this.#cgi.push(setting({ ...pattern, source }, others));
    this.#notes.check(line, 'This client may log anyone in. Remove it once cosign.cgi is retired.');
  }

  notauth(line: Line): void {
    const [text] = line.values;
    requireShape(text, 'notauth CN');
    this.#addRole('notauth', text);
    this.#notes.attempt(line, () => translate(text), 'All names that begin like it are shut out.');
  }

  service(line: Line): void {
    const [name = '', url, , client] = line.values;
    if (/^[0TP2]+$/.test(url ?? '') && !client) {
      throw new RowFault(
        'This form, from before version 3, names no cookie and no validation URL. ' +
          'Add the site under cosign.services, with "ownCookies: true".',
      );
    }
    requireShape(name, 'service NAME URL FLAGS CN [COOKIE]');
    const entry = this.#notes.attempt(line, () => this.#entry(line), CLOSED);
    this.#services.push({ name, client, entry });
    if (client) this.#addRole('service', client);
  }

  reauth(line: Line, [name, ...factors]: string[] = line.values): void {
    requireShape(name, 'reauth NAME [FACTOR…]');
    const service =
      this.#services.find((one) => one.name === name) ??
      this.#services.find(({ entry }) => entry?.name === name);
    const carry = (): Entry => {
      if (!service) throw new RowFault('No earlier service has this very name. Copy it exactly.');
      if (!service.entry) throw new RowFault('Its service is not carried over.');
      for (const factor of factors) accepted(value.factor, factor, factor);
      if (!factors.length)
        this.#notes.check(line, 'Any factor would do. Now it is the password, p.');
      return { ...service.entry, reauthenticate: factors.length ? factors : ['p'] };
    };
    const entry = this.#notes.attempt(line, carry, CLOSED);
    if (service) service.entry = entry;
    else this.#services.unshift({ name, client: undefined, entry });
  }

  cookie(line: Line): void {
    const [name, mark, ...factors] = line.values;
    requireShape(name && mark === 'reauth', 'cookie NAME reauth [FACTOR…]');
    this.reauth(line, [name, ...factors]);
  }

  proxy(line: Line): void {
    const [client, path, ...extra] = line.values;
    requireShape(client && path && !extra.length, 'proxy CN FILE');
    const place = this.#roles.findIndex(({ text }) => text === client);
    const role = this.#roles[place];
    if (
      role?.keyword !== 'service' ||
      !this.#services.some((one) => one.client === client && one.entry)
    ) {
      throw new RowFault('No earlier, open service has this very CN. Copy it exactly.');
    }
    if (this.#roles.slice(0, place).some(({ pattern }) => mayOverlap(pattern, role.pattern))) {
      throw new RowFault(
        'An earlier line may fit the same client, which then got no proxy cookies. ' +
          'If it should, add "proxyFor" to its service.',
      );
    }
    const targets = readProxyFile(() => this.#files.namedBy(line, path), this.#notes);
    this.#proxies.set(client, [...(this.#proxies.get(client) ?? []), ...targets]);
  }

  settings(): { cgi: string[]; services: Entry[] } {
    const services = this.#services.map(({ name, client, entry }) => {
      const proxyFor = this.#proxies.get(client ?? '');
      return entry ? { ...entry, ...(proxyFor && { proxyFor }) } : closed(name);
    });
    return { cgi: this.#cgi, services };
  }

  #entry(line: Line): Entry {
    const [nameText, url, flags, clientText, cookie, ...extra] = line.values;
    requireShape(
      nameText && url && flags && clientText && !cookie?.startsWith('#') && !extra.length,
      'service NAME URL FLAGS CN [COOKIE]',
    );
    const [name, client] = [translate(nameText), translate(clientText)];
    if (name.literal && !SERVICE_NAME.test(name.literal)) {
      throw new RowFault(`${named(nameText)} is no cookie name. Write one such as cosign-wiki.`);
    }
    const sample = parseUrl(fillIn(substitution(url, name), ['name', 'name']));
    if (!sample || !isSecureUrl(sample)) {
      throw new RowFault(`${named(url)} is not an https address. Give the site HTTPS.`);
    }
    const entry: Entry = {
      name: setting(name),
      client: setting(
        client,
        this.#patterns(({ keyword }) => keyword === 'notauth'),
      ),
      ...(cookie && { clientCookie: substitution(cookie, client) }),
      validationUrl: url,
      ...(flags.includes('2') && { ownCookies: true }),
      ...(flags.includes('T') && { tickets: true }),
    };
    if (/[^0T2]/.test(flags)) {
      this.#notes.check(line, `Of the flags ${named(flags)}, only T and 2 count, as in CoSign 3.`);
    }
    return entry;
  }

  #addRole(keyword: string, text: string): void {
    this.#roles.push({ keyword, text, pattern: atLeast(text) });
  }

  #patterns(wanted: (role: Role) => boolean): Pattern[] {
    return this.#roles.filter(wanted).map(({ pattern }) => pattern);
  }
}

/** Leaving a service out would hand its cookies to whichever later one fits its name. */
function closed(name: string): Entry {
  return {
    name: setting(atLeast(name)),
    label: 'Closed by the import',
    client: '/(?!)/',
    validationUrl: 'about:blank',
  };
}
