import { type Certificate, isSameAuthority } from './certificate.ts';
import { isSameDn } from './distinguished-name.ts';

/** Certificates, each signed by the next, the last of them a trusted root. */
export type Path = [Certificate, ...Certificate[]];

/** The number of paths through a mesh of cross-certificates grows with the factorial of its size. */
const MAX_PATHS_PER_AUTHORITY = 16;

/**
 * Every way from a configured authority up to a root, shortest first. pkijs cannot find these: it
 * never returns from a loop of cross-certificates, gives up at the first dead end, and tries only
 * the shortest path, even if that one has expired.
 */
export function authorityPaths(roots: Certificate[], intermediates: Certificate[]): Path[] {
  const authorities = distinct([...roots, ...intermediates]);
  const paths = distinct(roots).map((root): Path => [root]);
  const below = authorities.slice(paths.length);
  const issued = new Map(
    authorities.map((issuer) => [issuer, below.filter((each) => isIssuedBy(each, issuer))]),
  );
  const counts = new Map<Certificate, number>();

  // Breadth first: the loop goes on to the paths that it appends.
  for (const path of paths) {
    for (const child of issued.get(path[0]) ?? []) {
      const count = counts.get(child) ?? 0;
      const loops = path.some((ancestor) => isSameAuthority(ancestor, child));
      if (loops || count === MAX_PATHS_PER_AUTHORITY) continue;
      counts.set(child, count + 1);
      paths.push([child, ...path]);
    }
  }
  return paths;
}

/** The paths that `leaf` can extend, checking its signature once for each possible issuer. */
export function pathsFrom(leaf: Certificate, paths: Path[]): Path[] {
  const named = paths.filter(([head]) => isSameDn(leaf.issuerName, head.subjectName));
  const issuers = distinct(named.map(([head]) => head)).filter((each) => isIssuedBy(leaf, each));
  return named.filter(([head]) => issuers.includes(head)).map((path) => [leaf, ...path]);
}

/** Keeps the first copy of each certificate. */
export function distinct(certificates: Certificate[]): Certificate[] {
  const seen = new Set<string>();
  return certificates.filter(({ fingerprint }) => !seen.has(fingerprint) && seen.add(fingerprint));
}

export function isIssuedBy(certificate: Certificate, issuer: Certificate): boolean {
  return (
    isSameDn(certificate.issuerName, issuer.subjectName) &&
    certificate.openssl.verify(issuer.publicKey)
  );
}
