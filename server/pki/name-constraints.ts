import { type Certificate, isSelfIssued } from './certificate.ts';
import { startsWith } from './distinguished-name.ts';
import type { GeneralName } from './general-name.ts';
import { subjectEmails } from './names.ts';

/**
 * Whether every name in a chain lies within the constraints of every authority above it, the root
 * included (RFC 5280, 4.2.1.10).
 *
 * pkijs is content if one name of a form is permitted by one authority, so a constrained CA could
 * add any second address, or widen its own limits. It does not look at UPNs or at the root.
 */
export function meetsNameConstraints(chain: Certificate[]): boolean {
  return chain.every((certificate, depth) => {
    if (depth > 0 && isSelfIssued(certificate)) return true;
    const names = constrainedNames(certificate);
    return chain.slice(depth + 1).every((above) => names.every((name) => allows(above, name)));
  });
}

function constrainedNames(certificate: Certificate): GeneralName[] {
  const names = [...certificate.extensions.altNames];
  if (certificate.subject) names.push({ form: 'directory', value: certificate.subjectName });
  for (const value of subjectEmails(certificate)) names.push({ form: 'email', value });
  return names;
}

/** A name that cannot be compared with a constraint of its form is neither inside nor outside. */
function allows({ extensions }: Certificate, name: GeneralName): boolean {
  const compare = (bases: GeneralName[]) =>
    bases.filter((base) => typeOf(base) === typeOf(name)).map((base) => isWithin(name, base));
  const permitted = compare(extensions.permittedNames);
  const excluded = compare(extensions.excludedNames);
  return (
    (permitted.length === 0 || permitted.includes(true)) &&
    excluded.every((within) => within === false)
  );
}

function typeOf(name: GeneralName): string {
  return name.form === 'opaque' ? name.type : name.form;
}

function isWithin(name: GeneralName, base: GeneralName): boolean | undefined {
  if (name.form === 'opaque' || base.form === 'opaque') return undefined;
  if (name.form === 'directory' || base.form === 'directory') {
    if (name.form !== 'directory' || base.form !== 'directory') return undefined;
    return startsWith(name.value, base.value);
  }

  // Microsoft's CA writes an empty constraint for each form that it leaves open.
  if (base.value === '') return true;
  const value = name.value.toLowerCase();
  const subtree = base.value.toLowerCase();
  switch (name.form) {
    case 'dns':
      return isHostWithin(value, subtree) || value.endsWith(`.${subtree}`);
    case 'uri': {
      const host = URL.canParse(value) && new URL(value).hostname;
      return host ? isHostWithin(host, subtree) : undefined;
    }
    case 'email':
    case 'upn':
      return isAddressWithin(value, subtree);
  }
}

/** The subtree is one address, or a host or domain, which in a UPN constraint follows an "@". */
function isAddressWithin(address: string, subtree: string): boolean | undefined {
  const host = /^[^@]+@([^@\s]*[^@\s.])$/.exec(address)?.[1];
  if (!host) return undefined;
  if (subtree.indexOf('@') > 0) return address === subtree;
  return isHostWithin(host, subtree.replace(/^@/, ''));
}

/** "example.edu" is that host alone, and ".example.edu" is every host below it. */
function isHostWithin(host: string, subtree: string): boolean {
  return subtree.startsWith('.') ? host.endsWith(subtree) : host === subtree;
}
