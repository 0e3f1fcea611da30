/** One `type=value`. The type is in lower case; the value keeps its escapes. */
export interface NamePart {
  type: string;
  value: string;
}

/** The most particular step first. A step has several parts where they are joined by `+`. */
export type Dn = NamePart[][];

const PART = /\s*([A-Za-z][\w-]*|\d[\d.]*)=((?:\\.|[^\\,+";])*)(,|\+|$)/gy;

/** Splits an RFC 4514 name. Undefined for the older forms, whose separators are ambiguous. */
export function parseDn(text: string): Dn | undefined {
  const steps: Dn = [[]];
  for (const [, type = '', value = '', separator] of text.matchAll(PART)) {
    steps.at(-1)?.push({ type: type.toLowerCase(), value });
    if (!separator) return steps;
    if (separator === ',') steps.push([]);
  }
  return undefined;
}

export function valuesOf(parts: readonly NamePart[], type: string): string[] {
  return parts.filter((part) => part.type === type.toLowerCase()).map(({ value }) => value);
}

/** Whether `dn` is `base`, or lies below it. */
export function isWithin(dn: string, base: string): boolean {
  const [inner, outer] = [parseDn(dn.toLowerCase()), parseDn(base.toLowerCase())];
  if (!inner || !outer) return false;
  return JSON.stringify(inner.slice(-outer.length)) === JSON.stringify(outer);
}

export function escapeDnValue(value: string): string {
  return value.replace(/[\\,+"<>;=]|^[ #]| $/g, '\\$&');
}
