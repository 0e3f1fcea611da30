import { basename } from 'node:path';
import { kerberos, spnego } from '../../config/kerberos.ts';
import { programs } from '../../config/programs.ts';
import { RowFault } from '../report.ts';
import type { Line } from './lines.ts';
import { accepted, type Notes, requireShape } from './notes.ts';
import type { Options } from './options.ts';

const UNKNOWN_FACTOR = 'REPLACE-ME';

/** Tapgate neither picks nor rewrites user names, so only a line that takes them all can be kept. */
const ANY_NAME = /^\^?\((?:\.|\[\^@\])[*+]\)\$?$/;
const ANY_NAME_IN_REALM = /^\^?\((?:\.|\[\^@\])[*+]\)@(?:([\w\\.-]+)|\(([\w\\.-]+)\))\$?$/;

const OTHER_PASSWORDS = new Map([
  ['mysql', 'Friend accounts are not read. Use "authenticators.guest", and "guests" on services.'],
  ['pam', 'There is no PAM. Use "ldap" or "programs" under "authenticators".'],
]);

interface Program {
  method: string;
  command: string[];
  fields: string[];
  secondary: boolean;
  factors: string[];
}

/** The lines that say how users log in. */
export class Logins {
  readonly #notes: Notes;
  readonly #programs: Program[] = [];
  #kerberos: { realm: string; keytab: string } | undefined;
  #spnego: object | undefined;

  constructor(notes: Notes) {
    this.#notes = notes;
  }

  factor(line: Line): void {
    const [path, ...rest] = line.values;
    const secondary = rest[0] === '-2';
    const fields = rest.slice(Number(secondary));
    requireShape(path && fields.length, 'factor PROGRAM [-2] FIELD…');
    const draft = { command: [path], fields, secondary, factors: [UNKNOWN_FACTOR] };
    const own = {
      method: basename(path)
        .toLowerCase()
        .replace(/\.\w+$/, ''),
      ...draft,
    };
    const numbered = { ...own, method: `program-${this.#programs.length + 1}` };
    const program = programs.safeParse([...this.#programs, own]).success ? own : numbered;
    accepted(programs, [...this.#programs, program], rest.join(' '));
    this.#programs.push(program);
    this.#notes.check(line, `Write the factors that it prints in place of ${UNKNOWN_FACTOR}.`);
  }

  passwd(line: Line): void {
    const [kind, names, login, realm, ...extra] = line.values;
    requireShape(
      kind && names && login && realm && !extra.length,
      'passwd KIND NAMES LOGIN FACTOR',
    );
    if (kind !== 'kerberos') {
      throw new RowFault(OTHER_PASSWORDS.get(kind) ?? 'The kinds are kerberos, mysql and pam.');
    }
    if (this.#kerberos) throw new RowFault('Passwords go to one realm. Use "programs" for others.');
    if (!ANY_NAME.test(names) || login !== '$1') {
      throw new RowFault(
        'It picks or rewrites user names, which Tapgate does not. ' +
          'If all of the realm may log in, add "authenticators.kerberos".',
      );
    }
    this.#kerberos = accepted(kerberos, { realm, keytab: '/etc/krb5.keytab' }, realm);
    this.#notes.check(
      line,
      'Its factor is taken to be the realm. If not, set "realm" and "grants".',
    );
  }

  negotiate(line: Line): void {
    const [names, login, factor, ...extra] = line.values;
    requireShape(names && login && factor && !extra.length, 'negotiate NAMES LOGIN FACTOR');
    if (this.#spnego) throw new RowFault('CoSign takes one such line. Add its realm to "spnego".');
    const [, plain, grouped] = ANY_NAME_IN_REALM.exec(names) ?? [];
    const realm = (plain ?? grouped)?.replaceAll('\\.', '.');
    if (!realm || login !== '$1') {
      throw new RowFault(
        'It does not take all users of one named realm. List realms in "authenticators.spnego".',
      );
    }
    const initialFactors = [grouped && factor === '$2' ? realm : factor];
    const settings = { realms: [realm], keytab: 'http.keytab', initialFactors };
    this.#spnego = accepted(spnego, settings, `${realm} ${factor}`);
    this.#notes.check(line, 'Supply http.keytab: the keytab that the web server used.');
  }

  settings(options: Options): object {
    const hasFirstFactor =
      this.#kerberos || this.#spnego || this.#programs.some(({ secondary }) => !secondary);
    if (!this.#kerberos) {
      this.#notes.check(
        undefined,
        'No Kerberos passwords are set up. If CoSign checked them, add "authenticators.kerberos".',
      );
    }
    return {
      ...(!hasFirstFactor && { password: {} }),
      ...(this.#kerberos && { kerberos: withKey(this.#kerberos, options, this.#notes) }),
      ...(this.#spnego && { spnego: this.#spnego }),
      ...(this.#programs.length > 0 && { programs: this.#programs }),
    };
  }
}

function withKey(settings: { keytab: string }, options: Options, notes: Notes): object {
  const service = options.take('cosignprincipal', (principal) => {
    const [, name, host] = /^([\w-]+)\/([\w.-]+)(?:@[\w.-]+)?$/.exec(principal) ?? [];
    if (!host)
      throw new RowFault('Write a principal with a host, such as cosign/login.example.edu.');
    return `${name}@${host}`;
  });
  if (!service)
    notes.check(undefined, 'Set kerberos.service to the keytab’s, such as cosign@HOST.');
  const keytab = options.take('cosignkeytab', (path) => path) ?? settings.keytab;
  return { ...settings, keytab, ...(service && { service }) };
}
