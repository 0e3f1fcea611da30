import { LOGIN_PURPOSES } from '../../protocol/key-purposes.ts';
import { isSelfIssued } from './certificate.ts';
import { meetsNameConstraints } from './name-constraints.ts';
import type { Path } from './paths.ts';
import { isLoginKey, strongKindOf } from './strength.ts';
import { type Refusal, refuse, theCertificateAt } from './verdict.ts';

type Check = (path: Path, now: number) => Refusal | undefined;

const ANY_PURPOSE = '2.5.29.37.0';

/** In the order in which a holder should hear of them. */
const CHECKS: Check[] = [
  checkLeafIsNoAuthority,
  checkValidityPeriods,
  checkIssuers,
  checkPathLength,
  checkCriticalExtensions,
  checkNameConstraints,
  checkPurpose,
  checkLeafKey,
  checkChainStrength,
];

/** The first fault of a path whose signatures are verified, policies and revocation aside. */
export function checkPath(path: Path, now: number): Refusal | undefined {
  for (const check of CHECKS) {
    const refusal = check(path, now);
    if (refusal) return refusal;
  }
  return undefined;
}

function checkLeafIsNoAuthority([leaf]: Path) {
  if (!leaf.isAuthority) return;
  return refuse('wrong-purpose', 'This certificate belongs to an authority, not to a person.');
}

function checkValidityPeriods(path: Path, now: number) {
  for (const [depth, { notBefore, notAfter }] of path.entries()) {
    const which = theCertificateAt(depth);
    if (now > notAfter) return refuse('expired', `${which} expired on ${formatTime(notAfter)}.`);
    if (now < notBefore) {
      return refuse('not-yet-valid', `${which} is not valid until ${formatTime(notBefore)}.`);
    }
  }
}

function checkIssuers([, ...authorities]: Path) {
  if (authorities.every((each) => each.isAuthority && each.extensions.keyUsage.keyCertSign)) return;
  return refuse('untrusted', 'Your certificate comes from an issuer that may not issue any.');
}

function checkPathLength([, ...authorities]: Path) {
  let below = 0;
  for (const authority of authorities) {
    if (below > authority.extensions.pathLength) {
      return refuse('untrusted', 'Your certificate has a longer chain of issuers than is allowed.');
    }
    if (!isSelfIssued(authority)) below += 1;
  }
}

function checkCriticalExtensions(path: Path) {
  for (const [depth, { extensions }] of path.entries()) {
    const [oid] = extensions.unknownCritical;
    if (!oid) continue;
    const which = theCertificateAt(depth);
    return refuse('untrusted', `${which} has a restriction that this site cannot read (${oid}).`);
  }
}

function checkNameConstraints(path: Path) {
  if (meetsNameConstraints(path)) return;
  return refuse('untrusted', 'Your certificate bears a name that its issuer may not vouch for.');
}

/** As in OpenSSL and Windows, an authority that lists purposes can pass on only those. */
function checkPurpose([leaf, ...authorities]: Path) {
  const isGranted = (purpose: string) =>
    leaf.extensions.purposes?.includes(purpose) &&
    authorities.every(
      ({ extensions: { purposes = [ANY_PURPOSE] } }) =>
        purposes.includes(purpose) || purposes.includes(ANY_PURPOSE),
    );
  const signs = leaf.extensions.keyUsage.digitalSignature;
  if (signs && LOGIN_PURPOSES.some(isGranted)) return;
  return refuse('wrong-purpose', 'This certificate is not meant for logging in.');
}

function checkLeafKey([leaf]: Path) {
  if (isLoginKey(leaf.publicKey)) return;
  return refuse('weak-key', "Your certificate's key is not RSA 2048 to 4096, P-256 or P-384.");
}

/** A root is trusted for its key, so the signature that it put on itself does not matter. */
function checkChainStrength(path: Path) {
  const keys = path.slice(1).every(({ publicKey }) => strongKindOf(publicKey));
  const hashes = path.slice(0, -1).every(({ scheme }) => scheme);
  if (keys && hashes) return;
  return refuse('weak-key', 'Your certificate relies on a weak or unsupported signature.');
}

function formatTime(time: number): string {
  return `${new Date(time).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
}
