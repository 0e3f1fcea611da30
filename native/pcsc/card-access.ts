import { isDenial, isHeldExclusively, type Reader } from './addon.ts';

export type CardAccess = 'free' | 'busy' | 'denied' | 'unreachable';

/** The addon calls back outside Node's callback scope, where a settled promise would not run. */
function errorOf(operation: (callback: (error: unknown) => void) => void): Promise<unknown> {
  return new Promise((resolve) => operation((error) => setImmediate(resolve, error)));
}

async function visit(reader: Reader, disposition: number): Promise<CardAccess> {
  const shared = { share_mode: reader.SCARD_SHARE_SHARED };
  const error = await errorOf((callback) => reader.connect(shared, callback));
  if (isHeldExclusively(error)) return 'busy';
  if (isDenial(error)) return 'denied';
  if (error) return 'unreachable';
  await errorOf((callback) => reader.disconnect(disposition, callback));
  return 'free';
}

/** Whether the card can be connected to. It is sent nothing and left as it was. */
export const probeCard = (reader: Reader) => visit(reader, reader.SCARD_LEAVE_CARD);

/** Makes the card forget that its PIN was given. */
export const resetCard = (reader: Reader) => visit(reader, reader.SCARD_RESET_CARD);
