import { type Certificate, isSameAuthority } from './certificate.ts';
import { checkPath } from './path-checks.ts';
import { authorityPaths, distinct, type Path, pathsFrom } from './paths.ts';
import { validPolicies } from './policies.ts';
import type { RevocationSource } from './revocation.ts';
import { type Refusal, refuse, theCertificateAt, type Verdict } from './verdict.ts';

export type { Verdict };

export interface TrustStoreOptions {
  roots: Certificate[];
  /** The only source of intermediates: none is ever taken from a client. */
  intermediates: Certificate[];
  revocation: RevocationSource | 'unchecked';
}

/** Decides whether a certificate is fit for logging in. */
export class TrustStore {
  readonly #paths: Path[];
  readonly #revocation: RevocationSource | 'unchecked';

  constructor({ roots, intermediates, revocation }: TrustStoreOptions) {
    this.#paths = authorityPaths(roots, intermediates);
    this.#revocation = revocation;
  }

  /** Accepts the shortest path to a root that is valid at `now`. */
  async validate(leaf: Certificate, now: number): Promise<Verdict> {
    const refusals: Refusal[] = [];
    for (const path of pathsFrom(leaf, this.#paths)) {
      const verdict = await this.#validatePath(path, now);
      if (verdict.valid) return verdict;
      refusals.push(verdict);
    }
    // A path that got as far as revocation says more than, say, one through a CA's old certificate.
    return (
      refusals.find(({ reason }) => reason === 'revoked') ??
      refusals.find(({ reason }) => reason === 'revocation-unknown') ??
      refusals[0] ??
      refuse('untrusted', 'Your certificate comes from an issuer that this site does not trust.')
    );
  }

  /** That authority, and every configured one that reaches a root through it. */
  issuersUnder(authority: Certificate): Certificate[] {
    const below = this.#paths
      .filter((path) => path.some((each) => isSameAuthority(each, authority)))
      .map(([head]) => head);
    return distinct([authority, ...below.filter((each) => each.isAuthority)]);
  }

  async #validatePath(path: Path, now: number): Promise<Verdict> {
    const fault = checkPath(path, now);
    if (fault) return fault;

    const policies = validPolicies(path);
    if (policies === 'violated') {
      return refuse(
        'untrusted',
        'Your certificate was not issued under a policy its chain allows.',
      );
    }
    return (await this.#checkRevocation(path, now)) ?? { valid: true, chain: path, policies };
  }

  /** Every certificate below the root must be known to be good. */
  async #checkRevocation(path: Path, now: number): Promise<Refusal | undefined> {
    const source = this.#revocation;
    if (source === 'unchecked') return undefined;

    const statuses = await Promise.all(
      path.flatMap((certificate, depth) => {
        const issuer = path[depth + 1];
        return issuer ? [source.statusOf(certificate, issuer, now)] : [];
      }),
    );
    const revoked = statuses.indexOf('revoked');
    if (revoked >= 0) return refuse('revoked', `${theCertificateAt(revoked)} has been revoked.`);
    if (statuses.every((status) => status === 'good')) return undefined;
    return refuse('revocation-unknown', 'This site cannot tell if your certificate is revoked.');
  }
}
