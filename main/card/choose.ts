import type { CertificateInfo } from '../../native/messages.ts';
import { Cancelled, type Dialogue } from '../dialogue.ts';

/** Asks only if there is a choice. */
export async function chooseCertificate<T extends { certificate: CertificateInfo }>(
  dialogue: Dialogue,
  options: T[],
  holderOf: (option: T) => string,
): Promise<T> {
  let index = 0;
  if (options.length > 1) {
    const choices = options.map((option) => {
      const { subject, issuer, notAfter } = option.certificate;
      return { subject, issuer, notAfter, holder: holderOf(option) };
    });
    const reply = await dialogue.ask({
      kind: 'choose-certificate',
      asker: dialogue.asker,
      choices,
    });
    index = reply.kind === 'choose' ? reply.index : -1;
  }
  const chosen = options[index];
  if (!chosen) throw new Cancelled();
  return chosen;
}
