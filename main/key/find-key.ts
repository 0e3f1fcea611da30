import type { OtpKey } from '../../native/messages.ts';
import { serviceProblem } from '../card/survey.ts';
import { DeviceError } from '../devices/device-error.ts';
import { readerEvent } from '../devices/reader-event.ts';
import { Cancelled, type Dialogue } from '../dialogue.ts';
import type { Job } from '../job.ts';

export interface FoundKey {
  key: OtpKey;
  password: string | undefined;
}

/** Takes the user from "plug in your key" to one that is unlocked, and that `faultOf` lets pass. */
export async function findKey(
  { devices, origin }: Job,
  dialogue: Dialogue,
  faultOf: (key: OtpKey, all: OtpKey[]) => string | undefined,
): Promise<FoundKey> {
  const { asker } = dialogue;
  for (let password: string | undefined; ; ) {
    const seen = devices.readers;
    let keys: OtpKey[] = [];
    let failure: DeviceError | undefined;
    try {
      keys = await dialogue.wait((signal) =>
        devices.call('listOtpKeys', { origin, password }, signal),
      );
    } catch (error) {
      if (!(error instanceof DeviceError) || error.code === 'cancelled') throw error;
      failure = error;
    }

    const open = keys.filter(({ locked }) => !locked);
    const key = open.find((one) => !faultOf(one, keys));
    if (key) return { key, password };

    const wrong = failure?.code === 'wrong-pin' ? failure.message : undefined;
    if (wrong || open.length < keys.length) {
      const reply = await dialogue.ask({ kind: 'key-password', asker, error: wrong });
      if (reply.kind !== 'secret') throw new Cancelled();
      password = reply.value;
    } else {
      // Looking resets a key, so it is done on a reader's word and never by the clock.
      const problem =
        failure?.message ?? (open[0] && faultOf(open[0], keys)) ?? serviceProblem(devices.readers);
      await dialogue.wait((signal) => readerEvent(devices, seen, signal), {
        kind: 'insert-key',
        asker,
        problem,
      });
      password = undefined;
    }
  }
}
