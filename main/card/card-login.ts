import { basename } from 'node:path';
import type { ReaderState, Signature, Token } from '../../native/messages.ts';
import type { Evidence } from '../../protocol/agent-messages.ts';
import { DeviceError } from '../devices/device-error.ts';
import type { DeviceHost } from '../devices/device-host.ts';
import { Cancelled, type Dialogue } from '../dialogue.ts';
import { CardWatch } from './card-watch.ts';
import { chooseCertificate } from './choose.ts';
import { expiryWarning } from './expiry.ts';
import { signWithKeyFile } from './key-file-login.ts';
import type { Candidate, Survey, Wanted } from './survey.ts';

const LOCKED = 'The card is locked after too many wrong PINs. Ask your card office to unlock it.';
const REMOVED = 'The card was taken out. Put it back to carry on.';

export interface CardTask {
  dialogue: Dialogue;
  devices: DeviceHost;
  wanted: Wanted;
  nonce: string;
}

/** Takes the user from "insert your card" to a signature, and says which card made it. */
export async function proveWithCard(
  task: CardTask,
  keyFiles: string[],
): Promise<{ evidence: Evidence; token?: Token }> {
  const { dialogue } = task;
  const watch = new CardWatch(task.devices, task.wanted);
  let found = await dialogue.wait((signal) => watch.look(signal));
  let removed = false;

  for (;;) {
    while (found.candidates.length === 0) {
      const last: Survey = found;
      const reply = await dialogue.askDuring(
        {
          kind: 'insert-card',
          asker: dialogue.asker,
          problem: removed && isEmpty(task.devices.readers) ? REMOVED : last.problem,
          keyFiles: keyFiles.map((path) => basename(path)),
        },
        (signal) => watch.nextChange(last, signal),
      );
      const keyFile = reply.kind === 'choose' ? keyFiles[reply.index] : undefined;
      if (keyFile) return { evidence: await signWithKeyFile(task, keyFile) };
      if (reply.kind !== 'finished') throw new Cancelled();
      found = reply.result;
      removed &&= isEmpty(task.devices.readers);
    }

    const chosen = await chooseCertificate(dialogue, found.candidates, ({ token }) => token.label);
    const signature = await signWithCard(task, watch, chosen);
    const { token, certificate } = chosen;
    if (signature)
      return { token, evidence: { kind: 'card', certificate: certificate.der, ...signature } };
    found = await dialogue.wait((signal) => watch.look(signal));
    removed = true;
  }
}

/** A card also drops out of sight when pcscd or a module fails, and then it was not taken out. */
function isEmpty(state: ReaderState | undefined): boolean {
  return state?.service === 'running' && !state.readers.some((reader) => reader.cardPresent);
}

/** Each PIN is collected before the card is opened, and tried once. Undefined if the card left. */
async function signWithCard(
  { dialogue, devices, nonce }: CardTask,
  watch: CardWatch,
  { token: first, certificate }: Candidate,
): Promise<Signature | undefined> {
  const { asker } = dialogue;
  const request = {
    token: first.id,
    certificate: certificate.der,
    origin: asker.server.origin,
    nonce,
  };
  const sign = (pin: string | undefined) => (signal: AbortSignal) =>
    devices.call('signWithToken', { ...request, pin }, signal);

  let token = first;
  let error: string | undefined;
  for (;;) {
    if (token.pin === 'locked') throw new DeviceError('pin-locked', LOCKED);
    const warning = token.pin === 'ok' ? undefined : token.pin;
    const expiry = expiryWarning(certificate, Date.now());
    const shown = { asker, owner: certificate.subject, warning, expiry };
    try {
      if (token.pinPad) return await dialogue.wait(sign(undefined), { kind: 'pin-pad', ...shown });

      const reply = await dialogue.askDuring({ kind: 'pin', ...shown, error }, (signal) =>
        watch.removal(first.id, signal),
      );
      return reply.kind === 'secret' ? await dialogue.wait(sign(reply.value)) : undefined;
    } catch (failure) {
      if (!(failure instanceof DeviceError)) throw failure;
      if (failure.code === 'card-removed') return undefined;
      // A pad is not armed again unasked.
      if (failure.code !== 'wrong-pin' || token.pinPad) throw failure;
      error = failure.message;
    }

    const { candidates } = await dialogue.wait((signal) => watch.look(signal));
    const current = candidates.find((candidate) => candidate.token.id === first.id);
    if (!current) return undefined;
    token = current.token;
  }
}
