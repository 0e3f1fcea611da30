import { named, RowFault } from '../report.ts';
import type { Line } from './lines.ts';
import { type Notes, requireShape } from './notes.ts';

const REASONS: readonly (readonly [RegExp, string])[] = [
  [/^cosigndb(hashlen)?$/, 'Sessions are kept in "database".'],
  [/^cosignd?ticketcache$/, 'Tickets are kept in "database".'],
  [/^cosignhost$/, 'Tapgate is login page and daemon in one. Put its address in "url".'],
  [/^cosignstrictcheck$/, 'A service can always check only its own cookies.'],
  [/^cosignhttponlycookies$/, 'Login cookies are always HttpOnly.'],
  [/^cosigntmpldir$/, 'Templates are not read. Use "branding".'],
  [/^cosignlogout(url|regex)$/, 'A logout returns only to a registered site.'],
  [/^cosignloopurl$/, 'Tapgate has its own page about loops.'],
  [/^cosignnettimeout$/, 'The daemon has its own time limits.'],
  [/^cosignpamservice$/, 'There is no PAM. Use "ldap" or "programs".'],
  [/^cosign(keytab|principal)$/, 'No "passwd kerberos" line is carried over to use it.'],
  [/^cosign((x509)?krbtkts|storetickets|ticketlifetime)$/, 'Tapgate has no such ticket setting.'],
  [/^mysql/, 'Friend accounts are not read. Use "authenticators.guest".'],
];

/** The `set` lines. Of two with one key, CoSign obeys the first. */
export class Options {
  readonly #notes: Notes;
  readonly #lines = new Map<string, Line>();

  constructor(notes: Notes) {
    this.#notes = notes;
  }

  set(line: Line): void {
    const [key, text] = line.values;
    requireShape(key && text, 'set KEY VALUE');
    if (this.#lines.has(key)) throw new RowFault(`An earlier line sets ${named(key)}. Remove one.`);
    this.#lines.set(key, line);
  }

  take<T>(key: string, carry: (text: string, line: Line) => T): T | undefined {
    const line = this.#lines.get(key);
    this.#lines.delete(key);
    return line && this.#notes.attempt(line, () => carry(line.values[1] ?? '', line));
  }

  /** Values are never shown, as one may be a password. */
  reportTheRest(): void {
    for (const [key, line] of this.#lines) {
      const [, reason = 'CoSign has no such option. Remove it.'] =
        REASONS.find(([keys]) => keys.test(key)) ?? [];
      this.#notes.lost(line, `${named(key)}: ${reason}`);
    }
  }
}
