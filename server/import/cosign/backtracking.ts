// POSIX takes the longest match and JavaScript the first that it finds, by trial and error.
import type { Atom, Piece } from './posix-syntax.ts';

const MAX_CHOICES = 8;
const MAX_OPEN_SETS = 4;

const piecesIn = (branches: Piece[][]): Piece[] =>
  branches
    .flat()
    .flatMap((piece) => [
      piece,
      ...(piece.atom.kind === 'group' ? piecesIn(piece.atom.branches) : []),
    ]);

const varies = ({ min, max }: Piece): boolean => min !== max;

/** The text with which every match of a branch begins. */
export function fixedStart(pieces: readonly Piece[]): string {
  let start = '';
  for (const { atom, min, max } of pieces) {
    if (atom.kind === 'anchor') continue;
    if (atom.kind !== 'character' || min !== 1 || max !== 1) break;
    start += atom.character;
  }
  return start;
}

function matches(atom: Atom, character: string): boolean {
  if (atom.kind === 'set') return atom.members.includes(character) !== atom.negated;
  return atom.kind !== 'character' || atom.character === character;
}

/** As in `([a-z]+\.)+`, where the dot marks the end of each round. */
function repeatsOneWay([pieces = [], ...others]: Piece[][]): boolean {
  if (others.length || pieces.some(({ atom }) => atom.kind === 'group')) return false;
  const [open, ...more] = pieces.filter(varies);
  if (!open) return true;
  const separates = ({ atom, min }: Piece): boolean =>
    min > 0 && atom.kind === 'character' && !matches(open.atom, atom.character);
  return !more.length && pieces.some(separates);
}

/** Anyone can send the server a name to match, so a slow expression would let them stall it. */
export function mayStall(branches: Piece[][]): boolean {
  const pieces = piecesIn(branches);
  const choices = pieces.filter(varies);
  return (
    choices.length > MAX_CHOICES ||
    choices.filter(({ atom, max }) => max > 1 && atom.kind !== 'group').length > MAX_OPEN_SETS ||
    pieces.some(
      ({ atom, max }) => atom.kind === 'group' && max > 1 && !repeatsOneWay(atom.branches),
    )
  );
}

/** As in `(a|ab)(.*)`, whose first group is "ab" for POSIX and "a" for JavaScript. */
export function mayCaptureDifferently(branches: Piece[][]): boolean {
  const pieces = piecesIn(branches);
  const groups = pieces.flatMap(({ atom }) => (atom.kind === 'group' ? [atom.branches] : []));
  const forks = [branches, ...groups].filter((group) => group.length > 1);
  if (forks.length + pieces.filter(varies).length < 2) return false;
  return forks.some((fork) => {
    const starts = fork.map(fixedStart).sort();
    return starts.some((start, index) => starts[index + 1]?.startsWith(start));
  });
}
