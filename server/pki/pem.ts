import { CertificateError } from './certificate-error.ts';
import { eachPiece, type Work } from './slices.ts';

export interface Block {
  label: string;
  body: Buffer;
}

const MARKER = /^-----(BEGIN|END) ([^\r\n-]+)-----/;
const MAX_MARKER_BYTES = 100;
/** A download could otherwise hold millions, each taking more memory than it has bytes. */
const MAX_BLOCKS = 20_000;

/** PEM is ASCII, so without the zero bytes UTF-16 and UTF-32 read the same in either byte order. */
export function* withoutZeros(file: Buffer): Work<Buffer> {
  if (!file.includes(0)) return file;
  const text = Buffer.alloc(file.length);
  let length = 0;
  yield* eachPiece(file, (piece) => {
    length += text.write(piece.toString('latin1').replaceAll('\0', ''), length, 'latin1');
  });
  return text.subarray(0, length);
}

/** A block that lacks its first or last line is an error, unless it is a key, which nobody wants. */
export function* findBlocks(text: Buffer): Work<Block[]> {
  const blocks: Block[] = [];
  let open: { label: string; start: number } | undefined;
  for (let at = text.indexOf('-'); at >= 0; at = text.indexOf('-', at + 1)) {
    yield;
    const line = text.toString('latin1', at, at + MAX_MARKER_BYTES);
    const [marker, edge, label = ''] = MARKER.exec(line) ?? [];
    if (!marker) {
      if (/^-(BEGIN|END) (?!.*PRIVATE KEY)/.test(line)) throw cutShort();
      continue;
    }
    if (label.endsWith('PRIVATE KEY')) blocks.push({ label, body: Buffer.alloc(0) });
    else if (edge === 'BEGIN' && !open) open = { label, start: at + marker.length };
    else if (edge === 'END' && open?.label === label) {
      blocks.push({ label, body: text.subarray(open.start, at) });
      open = undefined;
    } else throw cutShort();
    if (blocks.length > MAX_BLOCKS) {
      throw new CertificateError(`The file has more than ${MAX_BLOCKS} PEM blocks. Split it.`);
    }
    at += marker.length - 1;
  }
  if (open) throw cutShort();
  return blocks;
}

/** Node skips what is not Base64, which would hide damage until a signature fails. */
export function* decodeBlock({ body }: Block): Work<Buffer> {
  const bytes = Buffer.alloc(Math.ceil((body.length * 3) / 4));
  const decoder = new TextDecoder();
  let length = 0;
  let rest = '';
  yield* eachPiece(body, (piece) => {
    const base64 = rest + decoder.decode(piece, { stream: true }).replace(/\s+/g, '');
    if (/[^A-Za-z0-9+/=]/.test(base64)) {
      throw new CertificateError('A PEM block holds text that is not Base64. Copy the file again.');
    }
    const whole = base64.length - (base64.length % 4);
    length += bytes.write(base64.slice(0, whole), length, 'base64');
    rest = base64.slice(whole);
  });
  return bytes.subarray(0, length + bytes.write(rest, length, 'base64'));
}

function cutShort(): CertificateError {
  return new CertificateError('A PEM block is cut short or damaged. Copy the file again.');
}
