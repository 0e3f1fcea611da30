import { authorityId, type Certificate } from './certificate.ts';
import { CertificateError } from './certificate-error.ts';
import { isFetchable } from './downloads.ts';
import { type Fetch, FetchCache } from './fetch-cache.ts';
import { certIdOf, ocspRequest } from './ocsp-request.ts';
import { type OcspAnswer, readOcspResponse } from './ocsp-response.ts';
import { OcspSigners } from './ocsp-signers.ts';
import { MAX_ADDRESSES_OF_A_KIND, type OnlineParts, type Place } from './online-source.ts';
import { CLOCK_SKEW, type Revocable, revocableOf } from './revocation.ts';

const MAX_ANSWER_BYTES = 64 * 1024;
const LIMITS = { atOnce: 1000, capacity: 50_000, weigh: () => 1 };

type IsRevoked = (delegate: Certificate, issuer: Certificate, now: number) => boolean;

/** The OCSP responders that certificates name. */
export class Responders {
  readonly cache: FetchCache<OcspAnswer>;
  readonly #parts: OnlineParts;
  readonly #isRevoked: IsRevoked;
  readonly #signers = new OcspSigners();

  constructor(parts: OnlineParts, isRevoked: IsRevoked) {
    this.cache = new FetchCache<OcspAnswer>({
      ...LIMITS,
      refresh: parts.refresh,
      // Once forgotten, a revocation could be undone by a replay or by grace.
      spare: ({ status }) => status === 'revoked',
      stored(answer, replaced) {
        if (answer.status === 'revoked' && replaced?.status !== 'revoked') parts.changed();
      },
    });
    this.#parts = parts;
    this.#isRevoked = isRevoked;
  }

  placesOf(certificate: Revocable, issuer: Certificate): Place[] {
    const { exactSerial, isAuthority, extensions } = certificate;
    const addresses = extensions.responders.filter(isFetchable).slice(0, MAX_ADDRESSES_OF_A_KIND);
    return addresses.map((address) => {
      const key = [authorityId(issuer), exactSerial, address].join(' ');
      return {
        address,
        findings: () => {
          const answer = this.cache.peek(key);
          if (!answer || answer.status === 'unknown') return [];
          return [{ ...answer, revoked: answer.status === 'revoked' }];
        },
        disowns: () => this.cache.peek(key)?.status === 'unknown',
        update: (now, inquiry) => {
          const fetch = this.#fetcher(address, revocableOf(certificate), issuer);
          const force = inquiry === 'recheck' && !isAuthority;
          const pending = this.cache.update(key, now, fetch, { force, keepFresh: isAuthority });
          return pending && (() => pending);
        },
      };
    });
  }

  #fetcher(address: string, certificate: Revocable, issuer: Certificate): Fetch<OcspAnswer> {
    const { health } = this.#parts;
    return (held, now) =>
      health.attempt(address, now, async () => {
        const answer = await this.#ask(address, certificate, issuer, now);
        if (answer.thisUpdate > now + CLOCK_SKEW) {
          throw new CertificateError("The answer is dated in the future. Check both ends' clocks.");
        }
        if (held && isStepBack(answer, held)) {
          throw new CertificateError('The answer is older than the one in use, which is kept.');
        }
        if (now > answer.nextUpdate) health.report(address, now, 'The answer is out of date.');
        if (answer.status === 'unknown') {
          health.report(address, now, `It does not know the serial number ${certificate.serial}.`);
          // It may be a new card that the responder has yet to hear of, so ask again soon.
          return held?.status === 'revoked' ? held : { ...answer, nextUpdate: now };
        }
        return answer;
      });
  }

  async #ask(address: string, certificate: Revocable, issuer: Certificate, now: number) {
    const { downloads, timeout } = this.#parts;
    const id = certIdOf(certificate, issuer);
    const { bytes = Buffer.alloc(0) } = await downloads.get(address, {
      headers: { 'content-type': 'application/ocsp-request' },
      body: ocspRequest(id),
      maxBytes: MAX_ANSWER_BYTES,
      patience: timeout,
      deadline: timeout,
    });
    return readOcspResponse(bytes, id, (signed, certificates) => {
      const delegate = this.#signers.require(signed, certificates, issuer, now);
      if (delegate?.serial === certificate.serial) {
        throw new CertificateError(`${delegate.subject} cannot answer for itself.`);
      }
      if (delegate && this.#isRevoked(delegate, issuer, now)) {
        throw new CertificateError(`The certificate of ${delegate.subject} has been revoked.`);
      }
    });
  }
}

/** Times are whole seconds, so within one a revocation is taken to be the later word. */
function isStepBack(answer: OcspAnswer, held: OcspAnswer): boolean {
  if (answer.status === 'revoked' && held.status !== 'revoked') return false;
  if (held.status === 'revoked' && answer.status !== 'revoked') {
    return answer.thisUpdate <= held.thisUpdate;
  }
  return held.status !== 'unknown' && answer.thisUpdate < held.thisUpdate;
}
