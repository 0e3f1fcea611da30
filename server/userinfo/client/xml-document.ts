import { type Element, type XmlFault, xmlReader } from '../../xml.ts';
import { malformed } from './fault.ts';
import { requireUser } from './fields.ts';

const MAX_DEPTH = 16;

/** The root of a reply about `user`, with all that it holds. */
export function documentAbout(user: string, xml: string, ...rootNames: string[]): Element {
  const reader = xmlReader({
    maxDepth: MAX_DEPTH,
    refuse: (fault, line) => malformed(`line ${line} of the reply ${describe(fault)}`),
  });
  const [root, ...children] = reader.write(xml);
  reader.close();
  if (!root || !rootNames.includes(root.name)) malformed(`the root is not <${rootNames[0]}>`);
  requireUser(root.attributes.user, user);
  return { ...root, children };
}

function describe(fault: XmlFault): string {
  switch (fault.kind) {
    case 'doctype':
      return 'has a DOCTYPE or an entity declaration';
    case 'too-deep':
      return `nests elements more than ${MAX_DEPTH} deep`;
    case 'damaged':
      // After a colon, the parser quotes the reply.
      return `is damaged XML (${fault.cause.replace(/:.*/s, '')})`;
  }
}

export function all(parent: Element | undefined, name: string): Element[] {
  return parent?.children.filter((child) => child.name === name) ?? [];
}

/** Of two answers to one question, neither can be trusted. */
export function one(parent: Element | undefined, name: string): Element | undefined {
  const [child, another] = all(parent, name);
  return another ? malformed(`<${name}> is there twice`) : child;
}

/** Undefined if it is absent or empty. */
export function textOf(parent: Element | undefined, name: string): string | undefined {
  return one(parent, name)?.text.trim() || undefined;
}
