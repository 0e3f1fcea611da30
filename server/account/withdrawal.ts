import type { Store } from '../store/store.ts';

/** A token or card is often removed because it was lost, so what it may have earned goes with it. */
export async function withdrawEarnings(
  { accounts, sessions }: Pick<Store, 'accounts' | 'sessions'>,
  login: string,
  now: number,
  sessionToKeep?: string,
): Promise<void> {
  await accounts.voidDevicesBefore(login, now);
  for (const session of await sessions.of(login)) {
    if (session.id !== sessionToKeep) await sessions.remove(session);
  }
}
