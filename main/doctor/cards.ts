import type { CertificateInfo, Inventory, ReaderState, Token } from '../../native/messages.ts';
import { type Finding, good, trouble, troubleFrom } from '../../protocol/findings.ts';
import { PIN_WARNINGS } from '../../protocol/screens.ts';
import { expiryWarning, isInDate } from '../card/expiry.ts';
import { serviceProblem } from '../card/survey.ts';

const RENEW = 'Ask your card office to renew it.';

/** With `otherKeys`, a token or a key file works without PC/SC, so a reader is not needed. */
export function checkReaders(state: ReaderState, { otherKeys }: { otherKeys: boolean }): Finding[] {
  const verdict = otherKeys ? 'warning' : 'failure';
  const problem = serviceProblem(state);
  if (problem) return [troubleFrom(verdict, 'Card service', problem)];

  const readers = state.readers.map(({ name, cardPresent }) =>
    good('Reader', `${name}, ${cardPresent ? 'with a card' : 'empty'}`),
  );
  const fix = 'Plug it in. If it is, try another port, or install its driver (on Debian, libccid).';
  return [
    good('Card service', 'Running'),
    ...(readers.length > 0 ? readers : [trouble(verdict, 'Reader', 'None is plugged in.', fix)]),
  ];
}

/** A module's failure always names its path, and is reported here instead of under the card. */
export function checkModules(modules: string[], { problems, tokens }: Inventory): Finding[] {
  const verdict = tokens.length > 0 ? 'warning' : 'failure';
  const faults = problems.filter(isModuleProblem).map(({ message }) => message);
  return [
    ...modules
      .filter((path) => !faults.some((fault) => fault.includes(path)))
      .map((path) => good('Card software', path)),
    ...faults.map((fault) => troubleFrom(verdict, 'Card software', fault)),
  ];
}

export function checkCards({ problems, tokens }: Inventory, now: number): Finding[] {
  const verdict = tokens.length > 0 ? 'warning' : 'failure';
  const findings = [
    ...tokens.flatMap((token) => [...checkPin(token), ...checkCertificates(token, now)]),
    ...problems
      .filter((problem) => !isModuleProblem(problem))
      .map(({ message }) => troubleFrom(verdict, 'Card', message)),
  ];
  if (findings.length > 0) return findings;
  return [trouble('warning', 'Card', 'None can be seen.', 'Insert your card to have it checked.')];
}

function isModuleProblem({ code }: Inventory['problems'][number]): boolean {
  return code === 'no-module' || code === 'module-failed';
}

function checkPin({ label, pin }: Token): Finding[] {
  if (pin === 'ok') return [];
  if (pin !== 'locked') return [troubleFrom('warning', 'PIN', PIN_WARNINGS[pin])];
  const detail = `${label} is locked after too many wrong PINs.`;
  return [trouble('failure', 'PIN', detail, 'Ask your card office to unlock it.')];
}

/** A card keeps old certificates and ones for other uses, which are no fault while one will do. */
function checkCertificates({ label, certificates }: Token, now: number): Finding[] {
  const issued = certificates.filter(({ fitForLogin }) => fitForLogin);
  const ours = issued.length > 0 ? issued : certificates.filter(({ canSign }) => canSign);
  if (ours.length === 0) {
    const detail = `${label} holds no certificate to log in with.`;
    return [trouble('failure', 'Card', detail, 'Ask your card office for one.')];
  }
  const valid = ours.filter((one) => isInDate(one, now));
  return (valid.length > 0 ? valid : ours).map((one) => checkDates(one, now));
}

function checkDates(certificate: CertificateInfo, now: number): Finding {
  const { subject, issuer, notBefore, notAfter } = certificate;
  const whose = `${subject}, from ${issuer},`;
  if (now > notAfter) {
    return trouble('failure', 'Certificate', `${whose} expired on ${dayOf(notAfter)}.`, RENEW);
  }
  if (now < notBefore) {
    const detail = `${whose} is not valid until ${dayOf(notBefore)}.`;
    return trouble('failure', 'Certificate', detail, 'Check this computer’s clock.');
  }
  return expiryWarning(certificate, now)
    ? trouble('warning', 'Certificate', `${whose} expires on ${dayOf(notAfter)}.`, RENEW)
    : good('Certificate', `${whose} valid until ${dayOf(notAfter)}`);
}

function dayOf(time: number): string {
  return new Date(time).toLocaleDateString('en-GB', { dateStyle: 'long' });
}
