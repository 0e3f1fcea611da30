import { readFile, stat } from 'node:fs/promises';
import { messageOf } from '../../protocol/text.ts';
import type { Certificate } from './certificate.ts';
import { CertificateError } from './certificate-error.ts';
import { type Crl, findingsIn, OLDER_CRL, precedes, readCrls } from './crl.ts';
import {
  type Finding,
  type Revocable,
  type RevocationSource,
  type RevocationStatus,
  statusFrom,
} from './revocation.ts';

/** As much as loads in about a tenth of a second. */
const PROMPT_BYTES = 8 * 2 ** 20;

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
  readonly #closing = new AbortController();
  #loaded: Promise<unknown> = Promise.resolve();
  #refreshing: Promise<void> | undefined;
  readonly #problems: string[] = [];
  #edition = 0;

  private constructor(paths: string[], authorities: Certificate[]) {
    this.#files = paths.map((path) => ({ path, crls: [] }));
    this.#authorities = authorities;
  }

  /**
   * Throws a CertificateError with a line for each file that cannot be used. With `deferLarge`, it
   * returns before large files are read, and it is the next `refresh` that tells of their faults.
   * A file may not be older than what `previous` read from it.
   */
  static async load(
    paths: string[],
    authorities: Certificate[],
    {
      deferLarge = false,
      previous,
    }: { deferLarge?: boolean; previous?: CrlFiles | undefined } = {},
  ): Promise<CrlFiles> {
    const files = new CrlFiles(paths, authorities);
    if (previous) files.#inherit(previous);
    await files.#readChanged(deferLarge ? PROMPT_BYTES : Infinity);
    if (files.#problems.length > 0) throw new CertificateError(files.#problems.join('\n'));
    if (deferLarge) files.#loaded = files.#readAgain();
    return files;
  }

  /** Resolves once every file has been tried. Until then, `findingsOn` may miss a revocation. */
  get loaded(): Promise<unknown> {
    return this.#loaded;
  }

  /** It rises with each file that is taken up. */
  get edition(): number {
    return this.#edition;
  }

  get crls(): Crl[] {
    return this.#files.flatMap((file) => file.crls);
  }

  /** Reads the files that changed. A bad one keeps its former lists, and is reported once. */
  async refresh(): Promise<string[]> {
    await this.#readAgain();
    return this.#problems.splice(0);
  }

  findingsOn(certificate: Revocable, issuer: Certificate): Finding[] {
    return findingsIn(this.crls, certificate, issuer);
  }

  async statusOf(
    certificate: Revocable,
    issuer: Certificate,
    now: number,
  ): Promise<RevocationStatus> {
    await this.#loaded;
    return statusFrom(this.findingsOn(certificate, issuer), now);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#refreshing;
  }

  /** Each file is still read again, since the authorities may have changed. */
  #inherit(previous: CrlFiles): void {
    for (const file of this.#files) {
      file.crls = previous.#files.find(({ path }) => path === file.path)?.crls ?? [];
    }
  }

  #readAgain(): Promise<void> {
    this.#refreshing ??= this.#readChanged(Infinity).finally(() => {
      this.#refreshing = undefined;
    });
    return this.#refreshing;
  }

  /** Passes over any file that would bring the total above `maxBytes`. */
  async #readChanged(maxBytes: number): Promise<void> {
    let room = maxBytes;
    for (const file of this.#files) {
      // Stamped before reading, so that a write during the read is noticed next time.
      const { stamp, size } = await stampOf(file.path);
      if (stamp === file.stamp || size > room) continue;
      room -= size;
      file.stamp = stamp;
      try {
        file.crls = await this.#read(file);
        this.#edition++;
      } catch (error) {
        if (this.#closing.signal.aborted) return;
        this.#problems.push(`${file.path}: ${explain(error)}`);
      }
    }
  }

  async #read(file: CrlFile): Promise<Crl[]> {
    const { signal } = this.#closing;
    const crls = await readCrls(await readFile(file.path, { signal }), this.#authorities, signal);
    const isSuperseded = (crl: Crl, lists: Crl[]) => lists.some((other) => precedes(crl, other));
    const latest = crls.filter((crl) => !isSuperseded(crl, crls));
    if (latest.some((crl) => isSuperseded(crl, file.crls))) throw new CertificateError(OLDER_CRL);
    return latest;
  }
}

/** The change time also moves when permissions are repaired, or a copy keeps the old date. */
function stampOf(path: string): Promise<{ stamp: string; size: number }> {
  return stat(path).then(
    ({ mtimeMs, ctimeMs, size }) => ({ stamp: `${mtimeMs} ${ctimeMs} ${size}`, size }),
    () => ({ stamp: 'missing', size: 0 }),
  );
}

function explain(error: unknown): string {
  if (error instanceof CertificateError) return error.message;
  return `The file cannot be read (${messageOf(error)}).`;
}
