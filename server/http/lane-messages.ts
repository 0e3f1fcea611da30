import { STATUS_CODES } from 'node:http';

/** A GET without a body. */
export interface LaneRequest {
  url: string;
  /** Only those that were asked for, by their lower-case names. */
  headers: Record<string, string | undefined>;
}

export interface LaneAnswer {
  status: number;
  /** Names and values in turn. They must include the length. */
  headers: string[];
  body: string;
}

const MAX_BYTES = 16 * 1024;

/** Far narrower than HTTP allows: no folding, no tabs and no bare line feeds. */
const ONE_GET =
  /^GET (\/[!-~]*) HTTP\/1\.1\r\n(?:[A-Za-z0-9_-]+: (?! )[ -~\x80-\xff]*\r\n){1,100}\r\n$/;

/** Any of these can change where a request ends, or what becomes of the connection. */
const FRAMING = [
  'content-length',
  'transfer-encoding',
  'connection',
  'proxy-connection',
  'expect',
  'upgrade',
];

const UNSAFE_VALUE = /[^\t -~\x80-\xff]/;

/**
 * Makes a reader for a chunk that holds exactly one plain GET. It gives undefined for all else,
 * valid or not, and never a reading that Node's own parser would not give.
 */
export function requestReader(
  wanted: readonly string[],
): (chunk: Buffer) => LaneRequest | undefined {
  const names = new Set(['host', ...wanted, ...FRAMING]);
  const known = new Map([...names].map((name) => [name, name]));
  const framing = new Set(FRAMING);

  return (chunk) => {
    if (chunk.length > MAX_BYTES) return undefined;
    const text = chunk.toString('latin1');
    const url = ONE_GET.exec(text)?.[1];
    if (url === undefined) return undefined;

    const headers: LaneRequest['headers'] = {};
    for (let start = text.indexOf('\n') + 1; start < text.length - 2; ) {
      const colon = text.indexOf(':', start);
      const end = text.indexOf('\r', colon);
      const name = known.get(text.slice(start, colon).toLowerCase());
      if (name !== undefined) {
        const value = text.slice(colon + 2, end);
        if (framing.has(name)) {
          if (name !== 'connection' || value.toLowerCase() !== 'keep-alive') return undefined;
        } else if (headers[name] !== undefined || value.endsWith(' ')) return undefined;
        else headers[name] = value;
      }
      start = end + 2;
    }
    return headers.host === undefined ? undefined : { url, headers };
  };
}

/** To be sent as Latin-1. Like Node, it throws at a value that could end its header. */
export function wireForm({ status, headers, body }: LaneAnswer, date: string): string {
  let text = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nDate: ${date}\r\n`;
  for (let index = 0; index < headers.length; index += 2) {
    const value = headers[index + 1] ?? '';
    if (UNSAFE_VALUE.test(value)) throw new Error(`${headers[index]} holds a forbidden character.`);
    text += `${headers[index]}: ${value}\r\n`;
  }
  return `${text}\r\n${body && Buffer.from(body).toString('latin1')}`;
}
