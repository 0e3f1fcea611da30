import type { Proof } from '../../protocol/proofs.ts';
import { unvoidedDevices } from './devices.ts';
import type { Database } from './tables.ts';

/** A session's proofs as they stand now: some rest on a lease or a device that may have ended. */
export async function readProofs(db: Database, json: string): Promise<Proof[]> {
  const proofs: Proof[] = JSON.parse(json);
  for (const proof of proofs) {
    if (proof.presence?.lease) proof.presence.until = await leaseEnd(db, proof.presence.lease);
    if (proof.device)
      proof.expiresAt = Math.min(proof.expiresAt, await deviceEnd(db, proof.device));
  }
  return proofs;
}

async function leaseEnd(db: Database, hash: string): Promise<number> {
  const query = db.selectFrom('leases').select('expires_at').where('hash', '=', hash);
  return (await query.executeTakeFirst())?.expires_at ?? 0;
}

async function deviceEnd(db: Database, id: string): Promise<number> {
  const query = unvoidedDevices(db).where('id', '=', id);
  return (await query.executeTakeFirst())?.expires_at ?? 0;
}
