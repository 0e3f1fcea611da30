import { fromHtml } from 'hast-util-from-html';
import { type Schema, sanitize } from 'hast-util-sanitize';
import { toHtml } from 'hast-util-to-html';
import { toText } from 'hast-util-to-text';
import { printable } from '../../../protocol/text.ts';
import type { SafeHtml } from '../service.ts';
import { ServiceFault } from './fault.ts';

/** Parsing time grows with the square of the nesting, and every check waits meanwhile. */
const MAX_LENGTH = 4096;

const ALLOWED: Schema = {
  tagNames: ['a', 'b', 'br', 'code', 'em', 'i', 'li', 'ol', 'p', 'strong', 'ul'],
  attributes: { a: [['href', /^(https:\/\/|mailto:)/]] },
  required: { a: { rel: 'noreferrer' } },
  strip: ['script', 'style', 'template', 'title', 'iframe', 'noscript', 'svg', 'math'],
};

/** Undefined if nothing is left to read. */
export function sanitise(markup: string | null | undefined): SafeHtml | undefined {
  if (!markup) return undefined;
  if (markup.length > MAX_LENGTH) {
    throw new ServiceFault('oversized', `a message has more than ${MAX_LENGTH} characters`);
  }
  const tree = sanitize(fromHtml(markup, { fragment: true }), ALLOWED);
  const text = printable(toText(tree)).replace(/\s+/g, ' ').trim();
  return text ? { html: toHtml(tree).trim(), text } : undefined;
}

/** A rejection stands even if it has no words. */
export function rejectionOf(markup: string): SafeHtml {
  const text = 'Your organisation has refused this login. Ask your help desk.';
  return sanitise(markup) ?? { html: text, text };
}
