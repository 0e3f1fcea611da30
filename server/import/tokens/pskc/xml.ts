import { SaxesParser } from 'saxes';
import { XML_LIMITS } from '../../limits.ts';
import { named, type Progress, RowFault } from '../../report.ts';

const CHUNK_LENGTH = 65_536;

export interface Element {
  /** Without its prefix: vendors disagree about the namespaces, and no names in PSKC collide. */
  name: string;
  line: number;
  attributes: Record<string, string>;
  children: Element[];
  text: string;
}

/** Yields the root, empty, and then each child of it whole, so that only a few are in memory. */
export function* sectionsOf(xml: string, progress: Progress): Generator<Element> {
  // XML allows nothing before its declaration, but a pasted file often has a blank line there.
  const start = xml.indexOf('<');
  const skippedLines = xml.slice(0, start).replace(/[^\n]+/g, '').length;
  const parser = new SaxesParser();
  const refuse = (message: string): never => {
    throw new Error(`Line ${skippedLines + parser.line}: ${message}`);
  };
  const open: Element[] = [];
  const ready: Element[] = [];
  const addText = (text: string): void => {
    const element = open.at(-1);
    if (element && open.length > 1 && element.children.length === 0) element.text += text;
  };

  parser.on('doctype', () => refuse('A DOCTYPE, or an entity, is not allowed in PSKC. Remove it.'));
  parser.on('error', ({ message }) => {
    const cause = named(message.replace(/^\d+:\d+: |\.$/g, ''));
    refuse(`The XML is damaged: ${cause}. Get a new copy of the file.`);
  });
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('opentag', ({ name, attributes }) => {
    if (open.length >= XML_LIMITS.depth) {
      refuse(`Elements are nested more than ${XML_LIMITS.depth} deep, so this is not PSKC.`);
    }
    const element: Element = {
      name: name.slice(name.indexOf(':') + 1),
      line: skippedLines + parser.line,
      attributes,
      children: [],
      text: '',
    };
    if (open.length === 0) ready.push(element);
    else if (open.length > 1) open.at(-1)?.children.push(element);
    open.push(element);
  });
  parser.on('closetag', () => {
    const element = open.pop();
    if (element && open.length === 1) ready.push(element);
  });

  let lastYield = start;
  for (let at = start; at < xml.length; at += CHUNK_LENGTH) {
    parser.write(xml.slice(at, at + CHUNK_LENGTH));
    if (ready.length) lastYield = at;
    else if (at - lastYield >= XML_LIMITS.sectionLength) {
      refuse(
        `One element is larger than ${XML_LIMITS.sectionLength >> 20} MB, so this is not PSKC.`,
      );
    }
    yield* ready.splice(0);
    progress('Reading', at, xml.length);
  }
  parser.close();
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
