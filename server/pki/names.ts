import type { Certificate } from './certificate.ts';
import { attributeValues } from './distinguished-name.ts';

const EMAIL_ADDRESS = '1.2.840.113549.1.9.1';
const ATTRIBUTES = { CN: '2.5.4.3', UID: '0.9.2342.19200300.100.1.1', serialNumber: '2.5.4.5' };

/** The names by which a certificate can be tied to an account, exactly as its issuer wrote them. */
export interface Names {
  upns: string[];
  /** From the subjectAltName or, if that has none, from the subject's emailAddress. */
  emails: string[];
  subject: string;
  attribute(type: keyof typeof ATTRIBUTES): string[];
}

export function namesOf(certificate: Certificate): Names {
  const alternative = (form: 'upn' | 'email') =>
    certificate.extensions.altNames.flatMap((name) => (name.form === form ? [name.value] : []));
  const emails = alternative('email');
  return {
    upns: alternative('upn'),
    emails: emails.length > 0 ? emails : subjectEmails(certificate),
    subject: certificate.subject,
    attribute: (type) => attributeValues(certificate.subjectName, ATTRIBUTES[type]),
  };
}

export function subjectEmails(certificate: Certificate): string[] {
  return attributeValues(certificate.subjectName, EMAIL_ADDRESS);
}
