import { readFile } from 'node:fs/promises';
import type { Config } from '../../../config/config.ts';
import type { RemctlAddress, UserInfoSettings } from '../../../config/userinfo.ts';
import { argumentsOf, findProgram, outputOf } from './program.ts';
import type { Transport } from './transport.ts';

const KEYTAB_MAGIC = 5;

/** The `remctl` client reads nothing from standard input, so all goes in its arguments. */
export async function loadRemctl(
  { host, port, command }: RemctlAddress,
  { principal, keytab, json, timeout }: UserInfoSettings,
  config: Config,
): Promise<Transport> {
  const program = await config.using(['userinfo', 'url'], () => {
    const found = findProgram('remctl', config.resolve('.'));
    if (found) return found;
    throw new Error('The remctl client is not on the PATH. Install it (Debian: remctl-client).');
  });
  const env = keytab
    ? await config.using(['userinfo', 'keytab'], () => credentialsFrom(config.resolve(keytab)))
    : {};
  const start = [program, '-p', port, ...(principal ? ['-s', principal] : []), '--', host, command];

  return (call) =>
    outputOf([...start, call.name, ...argumentsOf(call, json).args], { env, timeout });
}

/** Each call gets its own tickets, in memory: none can expire, and none is left on a disk. */
async function credentialsFrom(keytab: string): Promise<NodeJS.ProcessEnv> {
  if ((await readFile(keytab))[0] !== KEYTAB_MAGIC) {
    throw new Error(`${keytab} is not a keytab. Make one with kadmin’s ktadd.`);
  }
  return { KRB5_CLIENT_KTNAME: `FILE:${keytab}`, KRB5CCNAME: 'MEMORY:tapgate' };
}
