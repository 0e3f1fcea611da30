import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { authorityId, type Certificate } from './certificate.ts';
import { CertificateError } from './certificate-error.ts';
import { type Crl, covers, findingsIn, isEarlier, OLDER_CRL, readCrls } from './crl.ts';
import { isFetchable } from './downloads.ts';
import { type Fetch, FetchCache } from './fetch-cache.ts';
import { MAX_ADDRESSES_OF_A_KIND, type OnlineParts, type Place } from './online-source.ts';
import { CLOCK_SKEW, type Revocable, revocableOf } from './revocation.ts';
import { eachPiece, inSlices } from './slices.ts';

interface Published {
  crl: Crl;
  nextUpdate: number;
  etag: string | undefined;
  digest: string;
}

const DOWNLOAD_MS = 5 * 60_000;
const SLOT_BYTES = 16 * 1024;
const LIMITS = {
  atOnce: 16,
  capacity: 512 * 2 ** 20,
  weigh: (held: Published | undefined) => SLOT_BYTES + (held?.crl.revoked.byteLength ?? 0),
};

/** The CRLs that certificates name. Once fetched, each is kept fresh in the background. */
export class DistributionPoints {
  readonly cache: FetchCache<Published>;
  readonly #parts: OnlineParts;
  readonly #maxBytes: number;
  readonly #signal: AbortSignal;

  constructor(parts: OnlineParts, maxBytes: number, signal: AbortSignal) {
    this.cache = new FetchCache({
      ...LIMITS,
      refresh: parts.refresh,
      stored({ crl }, replaced) {
        if (crl !== replaced?.crl) parts.changed();
      },
    });
    this.#parts = parts;
    this.#maxBytes = maxBytes;
    this.#signal = signal;
  }

  placesOf(certificate: Revocable, issuer: Certificate): Place[] {
    const addresses = certificate.extensions.distributionPoints
      .flatMap((name) => (name.form === 'uri' && isFetchable(name.value) ? [name.value] : []))
      .slice(0, MAX_ADDRESSES_OF_A_KIND);
    return addresses.map((address) => {
      const key = `${authorityId(issuer)} ${address}`;
      return {
        address,
        findings: () => {
          const held = this.cache.peek(key);
          return findingsIn(held ? [held.crl] : [], certificate, issuer);
        },
        update: (now) => {
          const fetch = this.#fetcher(address, revocableOf(certificate), issuer);
          const pending = this.cache.update(key, now, fetch, { keepFresh: true });
          // A long download outlasts the login that began it, and serves the next.
          const patience = () => sleep(2 * this.#parts.timeout, undefined, { ref: false });
          return pending && (() => Promise.race([pending, patience()]));
        },
      };
    });
  }

  #fetcher(address: string, certificate: Revocable, issuer: Certificate): Fetch<Published> {
    const { health } = this.#parts;
    return (held, now) =>
      health.attempt(address, now, async () => {
        const published = await this.#download(address, issuer, held);
        const { crl } = published;
        if (crl.thisUpdate > now + CLOCK_SKEW) {
          throw new CertificateError("The CRL is dated in the future. Check both ends' clocks.");
        }
        if (held && isEarlier(crl, held.crl)) throw new CertificateError(OLDER_CRL);
        if (!covers(crl, certificate, issuer)) {
          const problem = 'The CRL does not cover a certificate that names this address.';
          // Another of the authority's lists is just as well signed, and would wipe out this one.
          if (held && covers(held.crl, certificate, issuer)) throw new CertificateError(problem);
          health.report(address, now, problem);
        }
        if (now > crl.nextUpdate) health.report(address, now, 'The CRL is out of date.');
        return published;
      });
  }

  async #download(address: string, issuer: Certificate, held?: Published): Promise<Published> {
    const { downloads, timeout } = this.#parts;
    const { bytes, etag } = await downloads.get(address, {
      headers: held?.etag ? { 'if-none-match': held.etag } : {},
      maxBytes: this.#maxBytes,
      patience: timeout,
      deadline: DOWNLOAD_MS,
    });
    if (held && !bytes) return held;

    const file = bytes ?? Buffer.alloc(0);
    const hash = createHash('sha256');
    await inSlices(
      eachPiece(file, (piece) => hash.update(piece)),
      this.#signal,
    );
    const digest = hash.digest('hex');
    if (digest === held?.digest) return { ...held, etag };

    const [crl, another] = await readCrls(file, [issuer], this.#signal);
    if (!crl || another) throw new CertificateError('A distribution point must hold one CRL.');
    return { crl, nextUpdate: crl.nextUpdate, etag, digest };
  }
}
