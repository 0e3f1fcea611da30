import { pathReadings } from '../protocol/path-readings.ts';
import { type Check, checkOptions, oneOf, optional, section } from './checks.ts';

export interface AccessOption {
  /**
   * `public` lets everyone in, with an identity if theirs is good enough. `unprotected` never asks
   * a server. This alone is not inherited: a listed path needs a login unless it says otherwise.
   */
  access?: 'login' | 'public' | 'unprotected';
}

export const ACCESS_CHECK: Check = optional(oneOf('login', 'public', 'unprotected'));

export interface Demand<Rule> {
  needsLogin: boolean;
  /** An identity counts only if it meets them all. There are none on an unprotected path. */
  rules: Rule[];
}

const RULE_PATH = /^(?:\/(?!\.\.?(?:\/|$))[^/\\;%?#*\p{Cc}]+)+$/u;

/** Settings by path. Each path inherits from the one around it. */
export class PathRules<Rule extends AccessOption> {
  readonly #root: Rule;
  /** Longest first. */
  readonly #listed: { path: string; caseless: string; rule: Rule }[] = [];

  constructor(root: Rule, paths: Readonly<Record<string, Rule>>, checks: Record<string, Check>) {
    this.#root = root;
    for (const [written, own] of Object.entries(paths).sort(([a], [b]) => a.length - b.length)) {
      const path = written.replace(/\/$/, '');
      const caseless = path.toLowerCase();
      if (!RULE_PATH.test(path)) {
        throw new Error(
          `The filter cannot match the path "${written}". Write one such as /admin, without escapes or wildcards. Settings for the whole site go beside "paths".`,
        );
      }
      if (this.#listed.some((other) => other.caseless === caseless)) {
        throw new Error(
          `The filter's path "${written}" is listed twice, if case and a final slash are ignored.`,
        );
      }
      if (!section[0](own))
        throw new Error(`The settings of the filter's path "${written}" must be an object.`);
      checkOptions(own, checks, `paths["${written}"].`);
      const stated = Object.fromEntries(
        Object.entries(own).filter(([, value]) => value !== undefined),
      );
      const rule = { ...this.#match('caseless', caseless), access: 'login', ...stated };
      this.#listed.unshift({ path, caseless, rule });
    }
  }

  get all(): Rule[] {
    return [this.#root, ...this.#listed.map(({ rule }) => rule)];
  }

  /** Where a path can be read in several ways, all their rules apply. Undefined if it is malformed. */
  demandOf(uri: string): Demand<Rule> | undefined {
    const matches = pathReadings(uri)?.flatMap((path) => [
      this.#match('path', path),
      this.#match('caseless', path.toLowerCase()),
    ]);
    if (!matches) return undefined;
    const rules = [...new Set(matches)].filter(({ access }) => access !== 'unprotected');
    return { needsLogin: rules.some(({ access }) => access !== 'public'), rules };
  }

  #match(form: 'path' | 'caseless', path: string): Rule {
    return (
      this.#listed.find((listed) => `${path}/`.startsWith(`${listed[form]}/`))?.rule ?? this.#root
    );
  }
}
