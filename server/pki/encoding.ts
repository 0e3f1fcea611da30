import * as asn1js from 'asn1js';
import { CertificateError } from './certificate-error.ts';

const PEM_BLOCK = /-----BEGIN ([^\r\n-]+)-----([^-]*)-----END \1-----/g;

/** The DER objects in a file: the file itself, or its PEM blocks that bear one of `labels`. */
export function readObjects(file: Uint8Array, noun: string, labels: string[]): Uint8Array[] {
  if (isDer(file)) return [file];

  const text = decodeText(file);
  if (text.trim() === '') throw new CertificateError('The file is empty.');

  const blocks = Array.from(text.matchAll(PEM_BLOCK), ([, label = '', body = '']) => ({
    label,
    body,
  }));
  const begun = text.split(/-BEGIN (?!.*PRIVATE KEY)/).length - 1;
  const ended = text.split(/-END (?!.*PRIVATE KEY)/).length - 1;
  const whole = blocks.filter(({ label }) => !label.endsWith('PRIVATE KEY')).length;
  if (begun !== whole || ended !== whole) {
    throw new CertificateError('A PEM block is cut short or damaged. Copy the file again.');
  }

  const wanted = blocks.filter(({ label }) => labels.includes(label));
  if (wanted.length > 0) return wanted.map(({ body }) => decodeBase64(body));
  throw new CertificateError(
    blocks[0]
      ? `The file holds a block labelled ${blocks[0].label}, but no ${noun}.`
      : `The file holds no ${noun}: it is not DER, and has no "-----BEGIN ${labels[0]}-----" line.`,
  );
}

/** Decodes exactly one ASN.1 value. */
export function decodeAsn1(bytes: Uint8Array, limits: asn1js.FromBerOptions = {}): asn1js.AsnType {
  const { offset, result } = asn1js.fromBER(bytes, { parseEmbedded: false, ...limits });
  if (offset === -1) throw new Error(result.error);
  if (offset !== bytes.length) throw new CertificateError('Stray bytes follow the encoded data.');
  return result;
}

export function childrenOf(value: unknown): asn1js.BaseBlock[] {
  return value instanceof asn1js.Constructed ? value.valueBlock.value : [];
}

/** Runs a decoder, putting `message` in place of whatever a library throws. */
export function decoding<T>(message: string, decode: () => T): T {
  try {
    return decode();
  } catch (cause) {
    throw cause instanceof CertificateError ? cause : new CertificateError(message, { cause });
  }
}

/** A SEQUENCE of 128 bytes or more. Text may also start with 0x30, but not with these two. */
function isDer([tag, length = 0]: Uint8Array): boolean {
  return tag === 0x30 && length >= 0x80 && length <= 0x84;
}

/** PEM is ASCII, so without the zero bytes UTF-16 and UTF-32 read the same in either byte order. */
function decodeText(file: Uint8Array): string {
  return new TextDecoder().decode(file).replaceAll('\0', '');
}

/** Node skips what is not Base64, which would hide damage until a signature fails. */
function decodeBase64(body: string): Uint8Array {
  const base64 = body.replace(/\s/g, '');
  if (/[^A-Za-z0-9+/=]/.test(base64)) {
    throw new CertificateError('A PEM block holds text that is not Base64. Copy the file again.');
  }
  return Buffer.from(base64, 'base64');
}
