import { pathReadings } from '../../protocol/path-readings.ts';
import { both, type Requirement } from '../../protocol/requirement.ts';
import type { Branding } from '../config/branding.ts';

export type Access =
  | { kind: 'public' }
  | { kind: 'login'; requirement: Requirement }
  | { kind: 'refuse'; reason: 'no-rule' | 'denied' | 'malformed-address' };

export interface Rule {
  /** Covers this path and all below it. It has no trailing slash, so the root is ''. */
  path: string;
  access: Access;
}

const PUBLIC: Access = { kind: 'public' };
const NO_RULE: Rule = { path: '', access: { kind: 'refuse', reason: 'no-rule' } };

export interface SiteExtras {
  /** Where a user goes who cannot, or will not, log in. */
  cancelUrl?: string | undefined;
  branding?: Branding | undefined;
}

/** A protected origin and its rules. */
export class Site {
  readonly name: string;
  readonly origin: string;
  readonly rules: readonly Rule[];
  readonly extras: SiteExtras;
  readonly #exact: Map<string, Rule>;
  readonly #caseless: Map<string, Rule>;
  readonly #longestRule: number;
  /** No other prefix of a path is worth looking up. */
  readonly #lengths: Set<number>;

  constructor(name: string, origin: string, rules: readonly Rule[], extras: SiteExtras = {}) {
    this.rules = rules;
    this.extras = extras;
    this.name = name;
    this.origin = origin;
    this.#exact = new Map(rules.map((rule) => [rule.path, rule]));
    this.#caseless = new Map(rules.map((rule) => [rule.path.toLowerCase(), rule]));
    const paths = [...this.#exact.keys(), ...this.#caseless.keys()];
    this.#lengths = new Set(paths.map((path) => path.length));
    this.#longestRule = Math.max(0, ...this.#lengths);
  }

  accessTo(uri: string): Access {
    const rules = this.rulesFor(uri);
    if (!rules) return { kind: 'refuse', reason: 'malformed-address' };
    return rules.reduce((sofar: Access, { access }) => stricter(sofar, access), PUBLIC);
  }

  /** The longest rule wins. Where the path can be read in several ways, all their rules apply. */
  rulesFor(uri: string): Rule[] | undefined {
    const readings = pathReadings(uri);
    if (!readings) return undefined;

    const matches: Rule[] = [];
    for (const path of readings) {
      const caseless = this.#match(this.#caseless, path.toLowerCase());
      const exact = path.startsWith(caseless.path) ? caseless : this.#match(this.#exact, path);
      if (!matches.includes(exact)) matches.push(exact);
      if (!matches.includes(caseless)) matches.push(caseless);
    }
    return matches;
  }

  #match(rules: Map<string, Rule>, path: string): Rule {
    let end =
      path.length > this.#longestRule ? path.lastIndexOf('/', this.#longestRule) : path.length;
    for (; end > 0; end = path.lastIndexOf('/', end - 1)) {
      const rule = this.#lengths.has(end) && rules.get(path.slice(0, end));
      if (rule) return rule;
    }
    return rules.get('') ?? NO_RULE;
  }
}

function stricter(a: Access, b: Access): Access {
  if (a.kind === 'refuse' || b.kind === 'public') return a;
  if (b.kind === 'refuse' || a.kind === 'public') return b;
  return { kind: 'login', requirement: both(a.requirement, b.requirement) };
}

/** The registered sites, by origin. */
export type Sites = ReadonlyMap<string, Site>;
