import type { CertificateInfo, Inventory, ReaderState, Token } from '../../native/messages.ts';
import type { TaskOf } from '../../protocol/agent-messages.ts';
import { isInDate } from './expiry.ts';

export type Wanted = TaskOf<'card' | 'register-card'>;

export interface Candidate {
  token: Token;
  certificate: CertificateInfo;
}

/** What the devices hold that this server would take and, if nothing, why. */
export interface Survey {
  candidates: Candidate[];
  problem: string | undefined;
}

const SERVICE_PROBLEMS: Record<ReaderState['service'], string | undefined> = {
  running: undefined,
  stopped: 'The smart-card service (pcscd) is not running. Start it, or plug in your reader.',
  denied: 'You lack permission to use the smart-card service. Ask your administrator for it.',
  'not-installed': 'Smart-card support is not installed. Install pcscd, then reinstall Tapgate.',
};

export function serviceProblem(readers: ReaderState | undefined): string | undefined {
  return readers && SERVICE_PROBLEMS[readers.service];
}

const NONE_OF_INTEREST = {
  card: 'It holds no login certificate that this site accepts.',
  'register-card':
    'It holds no certificate to register. One from your organisation works as it is.',
};

function ofInterest(certificates: CertificateInfo[], wanted: Wanted): CertificateInfo[] {
  const isKnown = ({ issuerName }: CertificateInfo): boolean => wanted.issuers.includes(issuerName);
  const foreign = certificates.filter((one) => one.canSign && !isKnown(one));
  if (wanted.kind === 'register-card') return foreign;
  const issued = certificates.filter((one) => one.fitForLogin && isKnown(one));
  return issued.length === 0 && wanted.registered ? foreign : issued;
}

/** Only a convenience, to spare the user a hopeless PIN: the server judges for itself. */
export function sift(
  certificates: CertificateInfo[],
  wanted: Wanted,
  now: number,
): { usable: CertificateInfo[]; problem: string | undefined } {
  const ours = ofInterest(certificates, wanted);
  const usable = ours.filter((one) => isInDate(one, now));
  if (usable.length > 0) return { usable, problem: undefined };

  let problem = NONE_OF_INTEREST[wanted.kind];
  if (ours.some(({ notBefore }) => now < notBefore)) {
    problem = 'Its certificate is not valid yet. Check this computer’s clock.';
  } else if (ours.length > 0) problem = 'Its certificate has expired. Ask your card office.';
  return { usable, problem };
}

export function survey(
  { tokens, problems }: Inventory,
  readers: ReaderState | undefined,
  wanted: Wanted,
  now: number,
): Survey {
  const candidates = tokens.flatMap((token) =>
    sift(token.certificates, wanted, now).usable.map((certificate) => ({ token, certificate })),
  );
  if (candidates.length > 0) return { candidates, problem: undefined };

  const held = tokens.flatMap((token) => token.certificates);
  const unfit = tokens.length > 0 && `This card will not do. ${sift(held, wanted, now).problem}`;
  const problem =
    problems[0]?.message ?? (unfit || (serviceProblem(readers) ?? readerProblem(readers)));
  return { candidates, problem };
}

function readerProblem(state: ReaderState | undefined): string | undefined {
  if (state?.readers.length === 0) return 'No card reader is plugged in.';
  const cardPresent = state?.readers.some((reader) => reader.cardPresent);
  return cardPresent ? 'The card cannot be read. Take it out, and put it in again.' : undefined;
}
