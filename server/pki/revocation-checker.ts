import type { Certificate } from './certificate.ts';
import { findingsIn } from './crl.ts';
import type { CrlFiles } from './crl-files.ts';
import { DistributionPoints } from './distribution-points.ts';
import { Downloads } from './downloads.ts';
import type { Place } from './online-source.ts';
import { Responders } from './responders.ts';
import {
  type Finding,
  type Inquiry,
  isCurrent,
  type Revocable,
  type RevocationSource,
  type RevocationStatus,
  statusFrom,
} from './revocation.ts';
import { SourceHealth } from './source-health.ts';

/** Times are in milliseconds. */
export interface RevocationOptions {
  files: CrlFiles;
  /** Without it, the network is never used. `use` is in order of preference. */
  online?:
    | { use: ('ocsp' | 'crl')[]; timeout: number; refresh: number; maxCrlMegabytes: number }
    | undefined;
  grace?: number | undefined;
}

export interface RevocationFigures {
  /** Of all CRLs in use, from files or fetched. */
  earliestNextUpdate: number | undefined;
  crls: number;
  crlEntries: number;
  ocspAnswers: number;
  unreachableAddresses: number;
  /** These three only rise. */
  fetchesSucceeded: number;
  fetchesFailed: number;
  gracesGiven: number;
}

/** Asks the CRL files and then the addresses in a certificate, until one has a current word. */
export class RevocationChecker implements RevocationSource {
  readonly files: CrlFiles;
  readonly #grace: number;
  readonly #closing = new AbortController();
  readonly #downloads = new Downloads();
  readonly #health = new SourceHealth();
  readonly #ocsp: Responders | undefined;
  readonly #points: DistributionPoints | undefined;
  readonly #sources: (Responders | DistributionPoints)[];
  #renewing: Promise<unknown> | undefined;
  #changes = 0;
  #gracesGiven = 0;

  /** What `previous` has fetched and verified still holds, so a reload does not start from nothing. */
  constructor({ files, online, grace = 0 }: RevocationOptions, previous?: RevocationChecker) {
    this.files = files;
    this.#grace = grace;
    if (online) {
      const changed = () => void this.#changes++;
      const parts = { ...online, downloads: this.#downloads, health: this.#health, changed };
      const isRevoked = (delegate: Certificate, issuer: Certificate, now: number) =>
        statusFrom(this.#atHand(delegate, issuer), now) === 'revoked';
      const maxBytes = online.maxCrlMegabytes * 2 ** 20;
      if (online.use.includes('ocsp')) this.#ocsp = new Responders(parts, isRevoked);
      if (online.use.includes('crl')) {
        this.#points = new DistributionPoints(parts, maxBytes, this.#closing.signal);
      }
    }
    const byKind = { ocsp: this.#ocsp, crl: this.#points };
    this.#sources = online?.use.flatMap((kind) => byKind[kind] ?? []) ?? [];

    if (!previous) return;
    if (previous.#ocsp) this.#ocsp?.cache.inherit(previous.#ocsp.cache);
    if (previous.#points) this.#points?.cache.inherit(previous.#points.cache);
    this.#health.inherit(previous.#health);
    this.#gracesGiven = previous.#gracesGiven;
  }

  /** It rises whenever something is learnt that may revoke a certificate. */
  get edition(): number {
    return this.#changes + this.files.edition;
  }

  async statusOf(
    certificate: Revocable,
    issuer: Certificate,
    now: number,
    inquiry: Inquiry = 'login',
  ): Promise<RevocationStatus> {
    await this.files.loaded;
    const filed = this.files.findingsOn(certificate, issuer);
    const places = this.#placesOf(certificate, issuer);
    if (inquiry !== 'at-hand' && !hasCurrent(filed, now)) await ask(places, now, inquiry);

    const findings = [...filed, ...places.flatMap((place) => place.findings())];
    const status = statusFrom(findings, now);
    if (status !== 'unknown' || inquiry !== 'login') return status;
    if (!this.#isWithinGrace(findings, places, now)) return status;
    this.#gracesGiven++;
    return 'good';
  }

  /** Reads changed files, starts the fetches that are due, and returns what has gone wrong lately. */
  async refresh(now: number): Promise<string[]> {
    this.#renewing ??= Promise.all(this.#sources.map(({ cache }) => cache.renewDue(now))).then(
      () => {
        this.#renewing = undefined;
      },
    );
    return [...(await this.files.refresh()), ...this.#health.takeProblems()];
  }

  figures(): RevocationFigures {
    const fetched = this.#points?.cache.keptFresh() ?? [];
    const crls = [...this.files.crls, ...fetched.map(({ crl }) => crl)];
    const earliest = crls.reduce((time, { nextUpdate }) => Math.min(time, nextUpdate), Infinity);
    return {
      earliestNextUpdate: crls.length > 0 ? earliest : undefined,
      crls: crls.length,
      crlEntries: crls.reduce((sum, { revoked }) => sum + revoked.size, 0),
      ocspAnswers: this.#ocsp?.cache.size ?? 0,
      unreachableAddresses: this.#health.unreachable,
      fetchesSucceeded: this.#health.fetches.succeeded,
      fetchesFailed: this.#health.fetches.failed,
      gracesGiven: this.#gracesGiven,
    };
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#downloads.close();
    await this.files.close();
    await this.#renewing;
  }

  #placesOf(certificate: Revocable, issuer: Certificate): Place[] {
    return this.#sources.flatMap((source) => source.placesOf(certificate, issuer));
  }

  /** A responder's certificate seldom names a distribution point, so every list is searched. */
  #atHand(delegate: Revocable, issuer: Certificate): Finding[] {
    const fetched = this.#points?.cache.values().map(({ crl }) => crl) ?? [];
    const listing = fetched.filter(({ revoked }) => revoked.has(delegate.serial));
    return [...this.files.findingsOn(delegate, issuer), ...findingsIn(listing, delegate, issuer)];
  }

  /** A good word ran out only lately, or every address has been down for only so long. */
  #isWithinGrace(findings: Finding[], places: Place[], now: number): boolean {
    const grace = this.#grace;
    if (grace === 0 || this.#closing.signal.aborted) return false;
    if (places.some((place) => place.disowns?.())) return false;
    if (findings.some((finding) => isCurrent(finding, now, grace))) return true;
    const outages = places.map(({ address }) => this.#health.downSince(address));
    return outages.every((since) => since !== undefined) && now < Math.max(...outages) + grace;
  }
}

/** A login does not wait for the renewal of a word that still holds. */
async function ask(places: Place[], now: number, inquiry: Inquiry): Promise<void> {
  for (const place of places) {
    const wait = place.update(now, inquiry);
    if (inquiry === 'recheck' || !hasCurrent(place.findings(), now)) await wait?.();
    if (hasCurrent(place.findings(), now)) return;
  }
}

function hasCurrent(findings: Finding[], now: number): boolean {
  return findings.some((finding) => isCurrent(finding, now));
}
