import { constructed, type Der, primitive, TAG } from './der.ts';
import { type DistinguishedName, isSameDn, readName } from './distinguished-name.ts';

/** A name in a subjectAltName, a name constraint or a distribution point. */
export type GeneralName =
  | { form: 'email' | 'dns' | 'uri' | 'upn'; value: string }
  | { form: 'directory'; value: DistinguishedName }
  /** Any other form, known only by its tag or OID. */
  | { form: 'opaque'; type: string };

const USER_PRINCIPAL_NAME = '1.3.6.1.4.1.311.20.2.3';
const TEXT_FORMS: Record<number, 'email' | 'dns' | 'uri'> = {
  [primitive(1)]: 'email',
  [primitive(2)]: 'dns',
  [primitive(6)]: 'uri',
};
/** An X.400 address, an EDI party, an IP address and a registered ID. */
const OPAQUE_FORMS = [constructed(3), constructed(5), primitive(7), primitive(8)];

export function readGeneralName(name: Der): GeneralName {
  const form = TEXT_FORMS[name.tag];
  if (form) return { form, value: name.content.toString('latin1') };
  if (name.tag === constructed(4)) return { form: 'directory', value: readName(name.inner()) };
  if (OPAQUE_FORMS.includes(name.tag)) return { form: 'opaque', type: `[${name.tag & 0x1f}]` };
  return readOtherName(name.as(constructed(0)));
}

export function isSameName(a: GeneralName, b: GeneralName): boolean {
  if (a.form === 'directory' && b.form === 'directory') return isSameDn(a.value, b.value);
  return a.form !== 'opaque' && b.form === a.form && a.value === b.value;
}

function readOtherName(name: Der): GeneralName {
  return name.fields((members) => {
    const type = members.take(TAG.oid).oid();
    const inner = members.take(constructed(0)).inner();
    const value = type === USER_PRINCIPAL_NAME ? inner.text() : undefined;
    return value === undefined ? { form: 'opaque', type } : { form: 'upn', value };
  });
}
