/** Lower-case segments with nothing that any server would decode, strip or resolve. */
const PLAIN = /^(?:\/[a-z0-9_~-][a-z0-9._~-]*)*\/?$/;

/** The ways in which web servers and frameworks differ when they read a path. */
const HABITS: ((segments: string[]) => string[])[] = [
  (segments) => segments.map((segment) => segment.replace(/;.*/s, '')),
  (segments) => segments.flatMap((segment) => segment.split('/')),
  (segments) => segments.flatMap((segment) => segment.split('\\')),
  (segments) => segments.filter((segment) => segment !== ''),
  resolveDots,
];

/**
 * Every path that a site might take `uri` to mean, or undefined if it is malformed. We cannot know
 * whether the site sees `/public/../admin` as under `/public` or as `/admin`, so the caller applies
 * the rules of both. A slash that stays inside a segment is written `%2F`.
 */
export function pathReadings(uri: string): string[] | undefined {
  const query = uri.indexOf('?');
  const path = query < 0 ? uri : uri.slice(0, query);
  if (!path.startsWith('/')) return undefined;
  if (PLAIN.test(path)) return [path];

  const segments = decodeSegments(path);
  if (!segments) return undefined;
  let readings = new Map([[join(segments), segments]]);
  for (const habit of HABITS) {
    const variants = [...readings.values()].map(habit);
    readings = new Map([...readings, ...variants.map((one) => [join(one), one] as const)]);
  }
  return [...readings.keys()];
}

function join(segments: string[]): string {
  return `/${segments.map((segment) => segment.replaceAll('/', '%2F')).join('/')}`;
}

function decodeSegments(path: string): string[] | undefined {
  if (/[^\x21-\x7e]|#/.test(path)) return undefined;
  try {
    const segments = path.slice(1).split('/').map(decodeURIComponent);
    // A dot or separator that is still encoded now was encoded twice, which no honest link does.
    return segments.some((segment) => /\p{Cc}|%(2e|2f|5c)/iu.test(segment)) ? undefined : segments;
  } catch {
    return undefined;
  }
}

function resolveDots(segments: string[]): string[] {
  const resolved: string[] = [];
  for (const segment of segments) {
    if (segment === '..') resolved.pop();
    else if (segment !== '.') resolved.push(segment);
  }
  return resolved;
}
