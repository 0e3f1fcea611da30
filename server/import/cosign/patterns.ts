import { named, RowFault } from '../report.ts';
import { fixedStart, mayCaptureDifferently, mayStall } from './backtracking.ts';
import { type Atom, badExpression, type Piece, parsePosix } from './posix-syntax.ts';

/** One of CoSign's expressions, in JavaScript. Both match only whole names. */
export interface Pattern {
  source: string;
  /** Without groups, and blind to case, which is how CoSign finds a client's role. */
  caseless: string;
  /** Every match begins with this. */
  start: string;
  /** Set if nothing else matches. */
  literal: string | undefined;
  capturesAlike: boolean;
}

export function translate(text: string): Pattern {
  const branches = parsePosix(text);
  if (mayStall(branches)) {
    throw badExpression(text, 'repeats in a way that could stall the server. Simplify it');
  }
  const [only] = branches.length === 1 ? branches : [];
  const start = fixedStart(only ?? []);
  return {
    source: write(branches, false),
    caseless: write(branches, true),
    start,
    literal: only?.length === start.length && /^[\w.*-]+$/.test(start) ? start : undefined,
    capturesAlike: !mayCaptureDifferently(branches),
  };
}

/** For a line that restricts: at least all that it matched, even if it cannot be translated. */
export function atLeast(text: string): Pattern {
  try {
    return translate(text);
  } catch (error) {
    if (!(error instanceof RowFault)) throw error;
    const [start = ''] = text.includes('|') ? [] : (/^[\w-]*(?![*+?{])/.exec(text) ?? []);
    return translate(`${start}.*`);
  }
}

/** False only if no name can match both, whatever its case. */
export function mayOverlap(one: Pattern, other: Pattern): boolean {
  const [a, b] = [one.start.toLowerCase(), other.start.toLowerCase()];
  if (!a.startsWith(b) && !b.startsWith(a)) return false;
  const name = one.literal ?? other.literal;
  const { caseless } = one.literal ? other : one;
  return !name || new RegExp(`^(?:${caseless})$`).test(name);
}

/** The pattern as our configuration writes it, less the names that `excluded` match. */
export function setting(pattern: Pattern, excluded: readonly Pattern[] = []): string {
  const rivals = excluded.filter((other) => mayOverlap(pattern, other));
  if (!rivals.length) return pattern.literal ?? `/${pattern.source}/`;
  if (pattern.literal) {
    throw new RowFault(`An earlier line gives ${named(pattern.literal)} another role. Remove one.`);
  }
  return `/(?!(?:${rivals.map(({ caseless }) => caseless).join('|')})$)(?:${pattern.source})/`;
}

/** CoSign fills in only `$0` and `$1` on a service's line, where Tapgate would fill in more. */
export function substitution(template: string, from: Pattern): string {
  if (/\$(?![01](?!\d))/.test(template)) {
    throw new RowFault(
      `In ${named(template)}, CoSign fills in only $0 and $1. Remove the other $.`,
    );
  }
  if (template.includes('$1') && !from.capturesAlike) {
    throw new RowFault('Its alternatives begin alike, so $1 is ambiguous. Give each its own line.');
  }
  return template;
}

function write(branches: Piece[][], caseless: boolean): string {
  const piece = (one: Piece): string => writeAtom(one.atom, caseless) + writeRepeat(one);
  return branches.map((pieces) => pieces.map(piece).join('')).join('|');
}

function writeAtom(atom: Atom, caseless: boolean): string {
  switch (atom.kind) {
    case 'anchor':
      return atom.sign;
    case 'group':
      return `(${caseless ? '?:' : ''}${write(atom.branches, caseless)})`;
    case 'character':
      return caseless && /[a-z]/i.test(atom.character)
        ? `[${bothCases(atom.character)}]`
        : atom.character.replace(/[$()*+.?[\\\]^{|}]/, '\\$&');
    case 'set': {
      const members = writeMembers(caseless ? bothCases(atom.members) : atom.members);
      return members ? `[${atom.negated ? '^' : ''}${members}]` : '.';
    }
  }
}

const bothCases = (text: string): string => text.toLowerCase() + text.toUpperCase();

function writeMembers(members: string): string {
  return [...new Set(members)]
    .sort()
    .join('')
    .replace(/[\\\]^-]/g, '\\$&')
    .replace(/[\t-\r]/g, (blank) => `\\x0${blank.charCodeAt(0).toString(16)}`)
    .replace('0123456789', '0-9')
    .replace('ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'A-Z')
    .replace('abcdefghijklmnopqrstuvwxyz', 'a-z');
}

function writeRepeat({ min, max }: Piece): string {
  if (max === Infinity) return ['*', '+'][min] ?? `{${min},}`;
  if (max === 1) return min ? '' : '?';
  return `{${min},${max}}`;
}
