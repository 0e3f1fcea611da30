import { authorityId, type Certificate, isSameAuthority } from './certificate.ts';
import { checkPath } from './path-checks.ts';
import { authorityPaths, distinct, type Path, pathsFrom } from './paths.ts';
import { validPolicies } from './policies.ts';
import type { Inquiry, Revocable, RevocationSource, RevocationStatus } from './revocation.ts';
import { type Refusal, refuse, theCertificateAt, type Verdict } from './verdict.ts';

export interface TrustStoreOptions {
  roots: Certificate[];
  /** The only source of intermediates: none is ever taken from a client. */
  intermediates: Certificate[];
  revocation: RevocationSource | 'unchecked';
}

/** Decides whether a certificate is fit for logging in. */
export class TrustStore {
  readonly #paths: Path[];
  /** Each path under its `chainId`, and under the id of its first authority alone. */
  readonly #chains = new Map<string, Path[]>();
  readonly #revocation: RevocationSource | 'unchecked';

  constructor({ roots, intermediates, revocation }: TrustStoreOptions) {
    this.#paths = authorityPaths(roots, intermediates);
    this.#revocation = revocation;
    for (const path of this.#paths) {
      for (const id of [chainId(path), authorityId(path[0])].slice(0, path.length)) {
        this.#chains.set(id, [...(this.#chains.get(id) ?? []), path]);
      }
    }
  }

  /**
   * Accepts the shortest path to a root that is valid at `now`. `beforeRevocation` may throw, to
   * keep whoever merely has a copy of a good certificate from causing any fetch.
   */
  async validate(leaf: Certificate, now: number, beforeRevocation?: () => void): Promise<Verdict> {
    const refusals: Refusal[] = [];
    for (const path of pathsFrom(leaf, this.#paths)) {
      const verdict = await this.#validatePath(path, now, beforeRevocation);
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

  /**
   * The status by now of a certificate that was accepted below the authorities of `chain`. If that
   * chain is no longer configured, any other from the same issuer stands in for it.
   */
  async statusSince(
    leaf: Revocable,
    chain: string,
    now: number,
    inquiry: Inquiry,
  ): Promise<RevocationStatus> {
    const [issuer = ''] = chain.split(' ');
    const paths = this.#chains.get(chain) ?? this.#chains.get(issuer) ?? [];
    // A CA's expired certificate drops off the CRL, and must not speak for its revoked successor.
    const inDate = paths.filter((path) => path.every(({ notAfter }) => now <= notAfter));
    let isInDoubt = paths.length === 0;
    for (const path of inDate.length > 0 ? inDate : paths) {
      const { status, depth } = await this.#statusOf(leaf, path, now, inquiry);
      if (status === 'good' || (status === 'revoked' && depth === 0)) return status;
      // A CA's superseded certificate must not end sessions while its successor cannot be checked.
      isInDoubt ||= status === 'unknown';
    }
    return isInDoubt ? 'unknown' : 'revoked';
  }

  /** That authority, and every configured one that reaches a root through it. */
  issuersUnder(authority: Certificate): Certificate[] {
    const below = this.#paths
      .filter((path) => path.some((each) => isSameAuthority(each, authority)))
      .map(([head]) => head);
    return distinct([authority, ...below.filter((each) => each.isAuthority)]);
  }

  async #validatePath(path: Path, now: number, beforeRevocation?: () => void): Promise<Verdict> {
    const fault = checkPath(path, now);
    if (fault) return fault;

    const policies = validPolicies(path);
    if (policies === 'violated') {
      return refuse(
        'untrusted',
        'Your certificate was not issued under a policy its chain allows.',
      );
    }

    beforeRevocation?.();
    const [leaf, ...authorities] = path;
    const { status, depth } = await this.#statusOf(leaf, authorities, now, 'login');
    if (status === 'good') return { valid: true, chain: path, policies };
    return status === 'revoked'
      ? refuse('revoked', `${theCertificateAt(depth)} has been revoked.`)
      : refuse('revocation-unknown', 'This site cannot tell if your certificate is revoked.');
  }

  /**
   * Every certificate below the root must be known to be good. It goes from the root down, so that
   * no address is followed that a revoked authority wrote.
   */
  async #statusOf(
    leaf: Revocable,
    authorities: Certificate[],
    now: number,
    inquiry: Inquiry,
  ): Promise<{ status: RevocationStatus; depth: number }> {
    const source = this.#revocation;
    let worst: RevocationStatus = 'good';
    if (source === 'unchecked') return { status: worst, depth: 0 };

    for (const [depth, issuer] of [...authorities.entries()].reverse()) {
      const status = await source.statusOf(authorities[depth - 1] ?? leaf, issuer, now, inquiry);
      if (status === 'revoked') return { status, depth };
      if (status !== 'good') worst = 'unknown';
    }
    return { status: worst, depth: 0 };
  }
}

/** Names the authorities above a certificate, its issuer first, in a way that survives renewals. */
export function chainId(authorities: Certificate[]): string {
  return authorities.map(authorityId).join(' ');
}
