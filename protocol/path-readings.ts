/** Segments with nothing that any server would decode, strip or resolve. */
const PLAIN = /^(?:\/[\w~-][\w.~-]*)*\/?$/;

const MAX_SEGMENTS = 128;

/**
 * The paths whose rules must all be met for `uri`, or undefined if it is malformed.
 *
 * Servers differ on `;`, `\`, `%2F`, `//` and needless escapes. One reading undoes them all. A
 * server that leaves one alone sees a name that no rule can contain, and so falls under the rule of
 * the path up to there, which is therefore a reading too. Dot segments allow no such argument, and
 * browsers resolve them before sending, so they are refused.
 */
export function pathReadings(uri: string): string[] | undefined {
  const query = uri.indexOf('?');
  const path = query < 0 ? uri : uri.slice(0, query);
  if (!path.startsWith('/')) return undefined;
  if (PLAIN.test(path)) return [path];
  // URL parsers read what follows two slashes as a host name.
  if (/^\/[/\\]|[^\x21-\x7e]|#/.test(path)) return undefined;

  const readings: string[] = [];
  let undone = '';
  let count = 0;
  for (const written of path.slice(1).replace(/\/$/, '').split('/')) {
    const segment = decode(written);
    if (segment === undefined) return undefined;
    const disputed = /^$|[;/\\]/.test(segment) || !sameEscapes(written, encodeURI(segment));
    for (const part of segment.split(/[/\\]/)) {
      const name = part.replace(/;.*/s, '');
      if (name === '.' || name === '..' || ++count > MAX_SEGMENTS) return undefined;
      if (disputed) readings.push(undone);
      if (name) undone += `/${name}`;
      // Some routers end the path at a semicolon, as at a question mark.
      if (name !== part) readings.push(undone);
    }
  }
  return [...readings, undone];
}

function decode(written: string): string | undefined {
  try {
    const segment = decodeURIComponent(written);
    // A dot or separator that is still encoded was encoded twice, which no honest link does. And
    // nobody can say where a `;` parameter ends if it holds a separator.
    return /\p{Cc}|%(2e|2f|5c)/iu.test(segment) || /^[^;]*;.*[/\\]/s.test(segment)
      ? undefined
      : segment;
  } catch {
    return undefined;
  }
}

function sameEscapes(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}
