import { createPrivateKey, type KeyObject } from 'node:crypto';
import type Forge from 'node-forge';

export type Pkcs12 =
  | { kind: 'opened'; certificates: Buffer[]; keys: KeyObject[] }
  | { kind: 'wrong-passphrase' }
  | { kind: 'unreadable' };

/** node-forge tells its failures apart only in words. */
const failedWith = (error: unknown, words: RegExp) =>
  error instanceof Error && words.test(error.message);
const BAD_MAC = /MAC could not be verified/;
const BAD_DECRYPTION = /(Unable|Failed) to decrypt/;

function decrypt(forge: typeof Forge, file: Buffer, passphrase: string) {
  const parse = () => forge.asn1.fromDer(file.toString('binary'));
  try {
    return forge.pkcs12.pkcs12FromAsn1(parse(), passphrase);
  } catch (error) {
    const utf8 = forge.util.encodeUtf8(passphrase);
    if (utf8 === passphrase || failedWith(error, BAD_MAC)) throw error;

    // The MAC takes the passphrase as UTF-16 and PBES2 as UTF-8, but node-forge hands both the
    // same string. The first pass got past the MAC, so the second leaves it off and decrypts.
    const withoutMac = parse();
    withoutMac.value = withoutMac.value.slice(0, 2);
    return forge.pkcs12.pkcs12FromAsn1(withoutMac, utf8);
  }
}

/** node-forge is used because it also reads the 3DES and RC2 files that Windows and macOS export. */
export async function readPkcs12(file: Buffer, passphrase: string): Promise<Pkcs12> {
  const { default: forge } = await import('node-forge');
  const { asn1, pki } = forge;
  const der = (value: Forge.asn1.Asn1) => Buffer.from(asn1.toDer(value).getBytes(), 'binary');
  try {
    const certificates: Buffer[] = [];
    const keys: KeyObject[] = [];
    const { safeContents } = decrypt(forge, file, passphrase);
    // node-forge decodes what is RSA, and leaves anything else in `asn1`.
    for (const bag of safeContents.flatMap(({ safeBags }) => safeBags)) {
      if (bag.type === pki.oids.certBag) {
        certificates.push(der(bag.cert ? pki.certificateToAsn1(bag.cert) : bag.asn1));
      } else {
        const info = bag.key ? pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(bag.key)) : bag.asn1;
        keys.push(createPrivateKey({ key: der(info), format: 'der', type: 'pkcs8' }));
      }
    }
    return { kind: 'opened', certificates, keys };
  } catch (error) {
    const wrong = failedWith(error, BAD_MAC) || failedWith(error, BAD_DECRYPTION);
    return { kind: wrong ? 'wrong-passphrase' : 'unreadable' };
  }
}
