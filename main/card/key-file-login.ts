import { basename } from 'node:path';
import type { CertificateInfo } from '../../native/messages.ts';
import type { Evidence } from '../../protocol/agent-messages.ts';
import { isProblem } from '../devices/device-error.ts';
import { Cancelled } from '../dialogue.ts';
import type { CardTask } from './card-login.ts';
import { chooseCertificate } from './choose.ts';
import { sift } from './survey.ts';

/** A PKCS#12 file hides even its certificates, so the passphrase comes before the choice. */
export async function signWithKeyFile(task: CardTask, path: string): Promise<Evidence> {
  const { dialogue, devices, wanted, nonce } = task;
  const { passphrase, certificates } = await unlock(task, path);
  const { usable, problem } = sift(certificates, wanted, Date.now());
  if (problem) throw new Error(`${basename(path)} will not do. ${problem}`);

  const options = usable.map((certificate) => ({ certificate }));
  const certificate = (await chooseCertificate(dialogue, options, () => basename(path))).certificate
    .der;
  const request = { path, passphrase, certificate, origin: dialogue.asker.server.origin, nonce };
  const signature = await dialogue.wait((signal) =>
    devices.call('signWithKeyFile', request, signal),
  );
  return { kind: 'card', certificate, ...signature };
}

async function unlock(
  { dialogue, devices }: CardTask,
  path: string,
): Promise<{ passphrase: string; certificates: CertificateInfo[] }> {
  let error: string | undefined;
  for (;;) {
    const { asker } = dialogue;
    const reply = await dialogue.ask({ kind: 'passphrase', asker, file: basename(path), error });
    if (reply.kind !== 'secret') throw new Cancelled();
    const passphrase = reply.value;
    try {
      const certificates = await dialogue.wait((signal) =>
        devices.call('openKeyFile', { path, passphrase }, signal),
      );
      return { passphrase, certificates };
    } catch (failure) {
      if (!isProblem(failure, 'wrong-pin')) throw failure;
      error = failure.message;
    }
  }
}
