import { SaxesParser } from 'saxes';

export interface Element {
  /** Without its prefix: writers disagree about namespaces, and no names that we read collide. */
  name: string;
  line: number;
  attributes: Record<string, string>;
  children: Element[];
  /** What stands before the first child. */
  text: string;
}

export type XmlFault = { kind: 'doctype' | 'too-deep' } | { kind: 'damaged'; cause: string };

export interface XmlOptions {
  maxDepth: number;
  /** The number of lines before the text that the reader is given. */
  skippedLines?: number;
  refuse(fault: XmlFault, line: number): never;
}

export interface XmlReader {
  /** Returns what the text completes: first the root, empty, and then each child of it whole. */
  write(text: string): Element[];
  close(): void;
  line(): number;
}

/** A DOCTYPE is a fault, so no entity is ever declared, expanded or fetched. */
export function xmlReader({ maxDepth, skippedLines = 0, refuse }: XmlOptions): XmlReader {
  const parser = new SaxesParser();
  const line = (): number => skippedLines + parser.line;
  const open: Element[] = [];
  const ready: Element[] = [];
  const addText = (text: string): void => {
    const element = open.at(-1);
    if (element && open.length > 1 && element.children.length === 0) element.text += text;
  };

  parser.on('doctype', () => refuse({ kind: 'doctype' }, line()));
  parser.on('error', ({ message }) =>
    refuse({ kind: 'damaged', cause: message.replace(/^\d+:\d+: |\.$/g, '') }, line()),
  );
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('opentag', ({ name, attributes }) => {
    if (open.length >= maxDepth) refuse({ kind: 'too-deep' }, line());
    const element: Element = {
      name: name.slice(name.indexOf(':') + 1),
      line: line(),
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

  return {
    write(text) {
      parser.write(text);
      return ready.splice(0);
    },
    close: () => void parser.close(),
    line,
  };
}
