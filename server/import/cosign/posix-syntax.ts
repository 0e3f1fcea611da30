import { named, RowFault } from '../report.ts';

export type Atom =
  | { kind: 'character'; character: string }
  | { kind: 'set'; members: string; negated: boolean }
  | { kind: 'anchor'; sign: string }
  | { kind: 'group'; branches: Piece[][] };

export interface Piece {
  atom: Atom;
  min: number;
  max: number;
}

const MAX_DEPTH = 10;
const MAX_COUNT = 255;

/** Names are printable ASCII, so a set is simply the list of its members. */
const ASCII = Array.from({ length: 94 }, (_, index) => String.fromCharCode(33 + index));
const those = (pattern: RegExp): string => ASCII.filter((one) => pattern.test(one)).join('');

const CLASSES = new Map([
  ['alpha', those(/[a-z]/i)],
  ['alnum', those(/[a-z\d]/i)],
  ['digit', those(/\d/)],
  ['xdigit', those(/[a-f\d]/i)],
  ['lower', those(/[a-z]/)],
  ['upper', those(/[A-Z]/)],
  ['punct', those(/[^a-z\d]/i)],
  ['graph', those(/./)],
  ['print', ` ${those(/./)}`],
  ['blank', ' \t'],
  ['space', ' \t\n\v\f\r'],
]);

const REPEATS = new Map([
  ['*', { min: 0, max: Infinity }],
  ['+', { min: 1, max: Infinity }],
  ['?', { min: 0, max: 1 }],
]);

export const badExpression = (text: string, cause: string): RowFault =>
  new RowFault(`The expression ${named(text)} ${cause}.`);

/** The branches of a POSIX extended expression. What the standard leaves undefined is refused. */
export function parsePosix(text: string): Piece[][] {
  let rest = text;
  const fail = (cause: string): never => {
    throw badExpression(text, cause);
  };
  function take(pattern: RegExp): RegExpExecArray | null {
    const found = pattern.exec(rest);
    if (found) rest = rest.slice(found[0].length);
    return found;
  }

  function branches(depth: number): Piece[][] {
    if (depth > MAX_DEPTH) fail('nests too deeply. Simplify it');
    const all: Piece[][] = [];
    do {
      const pieces: Piece[] = [];
      while (/^[^|)]/.test(rest)) pieces.push(repeated(atom(depth)));
      all.push(pieces);
    } while (take(/^\|/));
    return all;
  }

  function atom(depth: number): Atom {
    const [sign = ''] = take(/^\\?./) ?? [];
    if (sign === '(') {
      const inner = branches(depth + 1);
      return take(/^\)/) ? { kind: 'group', branches: inner } : fail('lacks a ")". Add it');
    }
    if (sign === '[') return bracket();
    if (sign === '.') return { kind: 'set', members: '', negated: true };
    if (sign === '^' || sign === '$') return { kind: 'anchor', sign };
    if (/^[*+?{]/.test(sign)) fail(`has nothing for "${sign}" to repeat. Put "\\" before it`);
    if (/^\\[a-z\d<>`']?$/i.test(sign)) fail(`has "${sign}", which is not POSIX. Use brackets`);
    return { kind: 'character', character: sign.slice(-1) };
  }

  /** Inside brackets a backslash is itself, and so is a "]" that comes first. */
  function bracket(): Atom {
    const negated = Boolean(take(/^\^/));
    let members = '';
    do {
      const [, name] = take(/^\[:(\w+):\]/) ?? [];
      if (name) members += CLASSES.get(name) ?? fail('names an unknown class. List its members');
      else if (/^(.-)?\[[.=:]/.test(rest)) fail('depends on a locale. List the characters');
      else {
        const [, from = '', to = from] = take(/^(.)(?:-([^\]]))?/) ?? fail('lacks a "]". Add it');
        if (from > to) fail('has a range that runs backwards. Turn it round');
        members += ASCII.filter((one) => one >= from && one <= to).join('');
      }
    } while (!take(/^\]/));
    return { kind: 'set', members, negated };
  }

  function repeated(one: Atom): Piece {
    const [sign, least, comma, most] = take(/^(?:[*+?]|\{(\d+)(,)?(\d+)?\})/) ?? [];
    if (!sign) return { atom: one, min: 1, max: 1 };
    const { min, max } = REPEATS.get(sign) ?? {
      min: Number(least),
      max: Number(comma ? (most ?? Infinity) : least),
    };
    if (one.kind === 'anchor' || min > max || (max === Infinity ? min : max) > MAX_COUNT) {
      fail(`has an impossible repeat, "${sign}". Correct it`);
    }
    return { atom: one, min, max };
  }

  if (/[^!-~]/.test(text)) fail('has a character outside ASCII. Retype it');
  const all = branches(0);
  return rest ? fail('has a ")" without a "(". Remove it') : all;
}
