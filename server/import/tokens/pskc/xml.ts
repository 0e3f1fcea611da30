import { type Element, type XmlFault, xmlReader } from '../../../xml.ts';
import { XML_LIMITS } from '../../limits.ts';
import { named, type Progress, RowFault } from '../../report.ts';

export type { Element };

const CHUNK_LENGTH = 65_536;

/** Yields the root, empty, and then each child of it whole, so that only a few are in memory. */
export function* sectionsOf(xml: string, progress: Progress): Generator<Element> {
  // XML allows nothing before its declaration, but a pasted file often has a blank line there.
  const start = xml.indexOf('<');
  const reader = xmlReader({
    maxDepth: XML_LIMITS.depth,
    skippedLines: xml.slice(0, start).replace(/[^\n]+/g, '').length,
    refuse: (fault, line) => refuse(line, describe(fault)),
  });

  let lastYield = start;
  for (let at = start; at < xml.length; at += CHUNK_LENGTH) {
    const ready = reader.write(xml.slice(at, at + CHUNK_LENGTH));
    if (ready.length) lastYield = at;
    else if (at - lastYield >= XML_LIMITS.sectionLength) {
      refuse(
        reader.line(),
        `One element is larger than ${XML_LIMITS.sectionLength >> 20} MB, so this is not PSKC.`,
      );
    }
    yield* ready;
    progress('Reading', at, xml.length);
  }
  reader.close();
}

function refuse(line: number, message: string): never {
  throw new Error(`Line ${line}: ${message}`);
}

function describe(fault: XmlFault): string {
  switch (fault.kind) {
    case 'doctype':
      return 'A DOCTYPE, or an entity, is not allowed in PSKC. Remove it.';
    case 'too-deep':
      return `Elements are nested more than ${XML_LIMITS.depth} deep, so this is not PSKC.`;
    case 'damaged':
      return `The XML is damaged: ${named(fault.cause)}. Get a new copy of the file.`;
  }
}

export function find(from: Element | undefined, ...path: string[]): Element | undefined {
  return path.reduce((parent, name) => {
    const [child, another] = parent?.children.filter((element) => element.name === name) ?? [];
    if (another) throw new RowFault(`<${name}> is there twice, and PSKC allows one. Remove one.`);
    return child;
  }, from);
}

/** Undefined if it is absent or empty. */
export function textAt(from: Element | undefined, ...path: string[]): string | undefined {
  return find(from, ...path)?.text.trim() || undefined;
}

export function bytesAt(from: Element | undefined, ...path: string[]): Buffer | undefined {
  const text = textAt(from, ...path)?.replace(/\s/g, '');
  if (!text) return undefined;
  // Node would pass over what is not base64, and so give another seed.
  if (!/^[A-Za-z\d+/]+={0,2}$/.test(text) || text.replace(/=/g, '').length % 4 === 1) {
    throw new RowFault(`<${path.at(-1)}> is not base64. Get a new copy of the file.`);
  }
  return Buffer.from(text, 'base64');
}
