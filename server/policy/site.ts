import { both, type Requirement } from '../../protocol/requirement.ts';
import { pathReadings } from './path-readings.ts';

export type Access =
  | { kind: 'public' }
  | { kind: 'login'; requirement: Requirement }
  | { kind: 'refuse'; reason: 'no-rule' | 'denied' | 'malformed-address' };

export interface Rule {
  /** Covers this path and all below it. It has no trailing slash, so the root is ''. */
  path: string;
  access: Access;
}

const NO_RULE: Access = { kind: 'refuse', reason: 'no-rule' };

/** A protected origin and its rules. */
export class Site {
  readonly name: string;
  readonly origin: string;
  readonly #exact: Map<string, Access>;
  readonly #caseless: Map<string, Access>;
  readonly #longestRule: number;

  constructor(name: string, origin: string, rules: readonly Rule[]) {
    this.name = name;
    this.origin = origin;
    this.#exact = new Map(rules.map(({ path, access }) => [path, access]));
    this.#caseless = new Map(rules.map(({ path, access }) => [path.toLowerCase(), access]));
    this.#longestRule = Math.max(0, ...[...this.#caseless.keys()].map((path) => path.length));
  }

  /** The longest rule wins. Where the path can be read in several ways, all their rules apply. */
  accessTo(uri: string): Access {
    const readings = pathReadings(uri);
    if (!readings) return { kind: 'refuse', reason: 'malformed-address' };

    const matches = new Set<Access>();
    for (const path of readings) {
      matches.add(this.#match(this.#exact, path));
      matches.add(this.#match(this.#caseless, path.toLowerCase()));
    }
    return [...matches].reduce(stricter);
  }

  #match(rules: Map<string, Access>, path: string): Access {
    let end =
      path.length > this.#longestRule ? path.lastIndexOf('/', this.#longestRule) : path.length;
    for (; end > 0; end = path.lastIndexOf('/', end - 1)) {
      const access = rules.get(path.slice(0, end));
      if (access) return access;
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
