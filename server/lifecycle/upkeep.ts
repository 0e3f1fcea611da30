import { RevocationWatch } from '../authenticators/card/revocation-watch.ts';
import { KEY_SYNC_MS } from '../keys/key-watch.ts';
import type { Chores } from './chores.ts';
import type { Generation, Lasting } from './generation.ts';

/** The server's background work. Each run asks for the generation that is current by then. */
export function scheduleUpkeep(
  chores: Chores,
  { store, cache, keyWatch, clock, log }: Lasting,
  current: () => Generation,
): void {
  chores.every(250, 'keep the session cache current', () => cache.listen());
  chores.every(1000, 'save recent activity', () => cache.saveActivity());
  chores.every(KEY_SYNC_MS, 'follow the current key', () =>
    keyWatch.sync(current().resources.sealer),
  );
  chores.every(60_000, 'delete expired rows', () => store.sweep());
  chores.every(1000, 'record refusals', () => store.audit.flush());
  chores.every(60_000, 'delete old audit records', () =>
    store.audit.expire(current().config.audit.retention),
  );
  chores.every(2000, 'read a file of users', () => current().resources.refreshUserFiles());
  chores.every(5000, 'reload CRLs', async () => {
    for (const problem of (await current().resources.cardTrust?.refresh(clock())) ?? [])
      log.error(problem);
  });
  const watch = new RevocationWatch(store, clock);
  chores.every(1000, 'withdraw revoked cards', async () => {
    await watch.run(current().resources.cardTrust);
  });
}

/** The last work before the store closes. */
export async function saveUnsaved({ store, cache, keyWatch, log }: Lasting): Promise<void> {
  await cache
    .saveActivity()
    .catch((error) => log.error({ err: error }, 'could not save recent activity'));
  await store.audit
    .flush()
    .catch((error) => log.error({ err: error }, 'could not record recent refusals'));
  await keyWatch.leave(log);
}
