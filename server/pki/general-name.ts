import * as asn1js from 'asn1js';
import * as pkijs from 'pkijs';

/** A name in a subjectAltName, a name constraint or a distribution point. */
export type GeneralName =
  | { form: 'email' | 'dns' | 'uri' | 'upn'; value: string }
  | { form: 'directory'; value: pkijs.RelativeDistinguishedNames }
  /** Any other form, known only by its tag or OID. */
  | { form: 'opaque'; type: string };

const USER_PRINCIPAL_NAME = '1.3.6.1.4.1.311.20.2.3';
const OTHER_NAME_TAG = 0;
const TEXT_FORMS: Record<number, 'email' | 'dns' | 'uri'> = { 1: 'email', 2: 'dns', 6: 'uri' };

export function readGeneralName({ type, value }: pkijs.GeneralName): GeneralName {
  const form = TEXT_FORMS[type];
  if (form) return { form, value: String(value) };
  if (value instanceof pkijs.RelativeDistinguishedNames) return { form: 'directory', value };
  if (type === OTHER_NAME_TAG) return readOtherName(value);
  return { form: 'opaque', type: `[${type}]` };
}

export function isSameName(a: GeneralName, b: GeneralName): boolean {
  if (a.form === 'opaque' || b.form === 'opaque' || a.form !== b.form) return false;
  return a.form === 'directory' ? a.value.isEqual(b.value) : a.value === b.value;
}

/** The values of one attribute of a distinguished name, in the order of its encoding. */
export function attributeValues(name: pkijs.RelativeDistinguishedNames, oid: string): string[] {
  return name.typesAndValues
    .filter(({ type, value }) => type === oid && value instanceof asn1js.BaseStringBlock)
    .map(({ value }) => value.getValue());
}

function readOtherName(name: asn1js.Constructed): GeneralName {
  const [id, wrapper] = name.valueBlock.value;
  if (!(id instanceof asn1js.ObjectIdentifier && wrapper instanceof asn1js.Constructed)) {
    throw new Error('Malformed otherName');
  }
  const [value] = wrapper.valueBlock.value;
  return id.getValue() === USER_PRINCIPAL_NAME && value instanceof asn1js.BaseStringBlock
    ? { form: 'upn', value: value.getValue() }
    : { form: 'opaque', type: id.getValue() };
}
