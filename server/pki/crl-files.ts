import { readFile, stat } from 'node:fs/promises';
import { type Certificate, CertificateError } from './certificate.ts';
import { type Crl, covers, precedes, readCrls } from './crl.ts';
import type { RevocationSource, RevocationStatus } from './revocation.ts';

/** A CA whose clock runs a little ahead must not lock everyone out with each new list. */
const CLOCK_SKEW = 5 * 60_000;

interface CrlFile {
  path: string;
  /** The state of the file when it was last tried, whether or not it was good. */
  stamp?: string;
  crls: Crl[];
}

/** Revocation lists that an administrator keeps up to date on disk. */
export class CrlFiles implements RevocationSource {
  readonly #files: CrlFile[];
  readonly #authorities: Certificate[];
  #refreshing: Promise<string[]> | undefined;

  private constructor(paths: string[], authorities: Certificate[]) {
    this.#files = paths.map((path) => ({ path, crls: [] }));
    this.#authorities = authorities;
  }

  /** Throws a CertificateError with a line for each file that cannot be used. */
  static async load(paths: string[], authorities: Certificate[]): Promise<CrlFiles> {
    const files = new CrlFiles(paths, authorities);
    const problems = await files.refresh();
    if (problems.length > 0) throw new CertificateError(problems.join('\n'));
    return files;
  }

  /** Reads the files that changed. A bad one keeps its former lists, and is reported once. */
  refresh(): Promise<string[]> {
    this.#refreshing ??= this.#readChanged().finally(() => {
      this.#refreshing = undefined;
    });
    return this.#refreshing;
  }

  async statusOf(
    certificate: Certificate,
    issuer: Certificate,
    now: number,
  ): Promise<RevocationStatus> {
    const covering = this.#files
      .flatMap((file) => file.crls)
      .filter((crl) => covers(crl, certificate, issuer));
    const current = covering.filter(
      (crl) => crl.thisUpdate <= now + CLOCK_SKEW && now <= crl.nextUpdate,
    );
    const lists = (crl: Crl) => crl.revoked.has(certificate.serial);

    // A stale list can still condemn, but only a current one can clear.
    if (current.length === 0) return covering.some(lists) ? 'revoked' : 'unknown';
    return current.some(lists) ? 'revoked' : 'good';
  }

  async #readChanged(): Promise<string[]> {
    const problems: string[] = [];
    for (const file of this.#files) {
      // Stamped before reading, so that a write during the read is noticed next time.
      const stamp = await stampOf(file.path);
      if (stamp === file.stamp) continue;
      file.stamp = stamp;
      try {
        file.crls = await this.#read(file);
      } catch (error) {
        problems.push(`${file.path}: ${explain(error)}`);
      }
    }
    return problems;
  }

  async #read(file: CrlFile): Promise<Crl[]> {
    const crls = await readCrls(await readFile(file.path), this.#authorities);
    const isSuperseded = (crl: Crl, lists: Crl[]) => lists.some((other) => precedes(crl, other));
    const latest = crls.filter((crl) => !isSuperseded(crl, crls));
    if (latest.some((crl) => isSuperseded(crl, file.crls))) {
      throw new CertificateError('The CRL is older than the one in use, which is kept.');
    }
    return latest;
  }
}

/** The change time also moves when permissions are repaired, or a copy keeps the old date. */
function stampOf(path: string): Promise<string> {
  return stat(path).then(
    ({ mtimeMs, ctimeMs, size }) => `${mtimeMs} ${ctimeMs} ${size}`,
    () => 'missing',
  );
}

function explain(error: unknown): string {
  if (error instanceof CertificateError) return error.message;
  return `The file cannot be read (${error instanceof Error ? error.message : error}).`;
}
