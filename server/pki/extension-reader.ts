import { CertificateError } from './certificate-error.ts';
import { Der, TAG } from './der.ts';

/** Hands out extensions by OID, and knows which critical ones nobody asked for. */
export class ExtensionReader {
  readonly #unread = new Map<string, { critical: boolean; value: Der }>();

  constructor(extensions: Der | undefined) {
    for (const extension of extensions?.as(TAG.sequence).list(TAG.sequence) ?? []) {
      extension.fields((members) => {
        const oid = members.take(TAG.oid).oid();
        if (this.#unread.has(oid)) {
          throw new CertificateError('An extension appears twice, so its meaning is ambiguous.');
        }
        const critical = members.optional(TAG.boolean)?.boolean() ?? false;
        this.#unread.set(oid, { critical, value: members.take(TAG.octets) });
      });
    }
  }

  /** A malformed extension is an error: read as absent, a constraint would allow everything. */
  read<T>(oid: string, tag: number, decode: (value: Der) => T): T | undefined {
    const extension = this.#unread.get(oid);
    if (!extension) return undefined;
    this.#unread.delete(oid);
    try {
      return decode(Der.of(extension.value.content, tag));
    } catch (cause) {
      throw new CertificateError(`Extension ${oid} is malformed.`, { cause });
    }
  }

  isCritical(oid: string): boolean {
    return this.#unread.get(oid)?.critical ?? false;
  }

  unreadCritical(): string[] {
    return [...this.#unread.keys()].filter((oid) => this.isCritical(oid));
  }
}
