import type { Logger } from 'pino';
import type { Config } from '../config/config.ts';
import type { Sealer } from '../keys/sealer.ts';
import type { Authenticator } from './authenticator.ts';
import { loadFront } from './front/front.ts';
import { loadKerberos } from './kerberos/kerberos.ts';
import { loadSpnego } from './kerberos/spnego.ts';
import type { Loaded } from './outside.ts';
import { loadProgram } from './program/program.ts';

/** Reads and checks the files that they need. No KDC or directory is asked until a login. */
export async function loadCampusAuthenticators(
  config: Config,
  sealer?: Sealer,
): Promise<(log: Logger) => Authenticator[]> {
  const { kerberos, spnego, ldap, front, programs = [] } = config.authenticators;
  const loaded: Loaded[] = [];
  if (kerberos) loaded.push(await loadKerberos(config, kerberos, sealer));
  if (spnego) loaded.push(await loadSpnego(config, spnego));
  if (ldap) loaded.push(await (await import('./ldap/ldap.ts')).loadLdap(config, ldap));
  if (front) loaded.push(await loadFront(config, front));
  for (const [index, program] of programs.entries()) {
    loaded.push(await loadProgram(config, program, index));
  }
  return (log) => loaded.map((create) => create(log));
}
