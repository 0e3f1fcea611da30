import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { freePort } from '../../demo/ports.ts';
import { findProgram } from './components.ts';
import { KDC, startKdc } from './kdc.ts';
import { portOpens, start } from './processes.ts';
import { scratchFolder } from './scratch.ts';

export const REMCTL = { ...KDC, remctl: findProgram('remctl'), remctld: findProgram('remctld') };

/**
 * A real KDC, and a real `remctld` that runs `program` for the command `user`, for the length of one
 * test. Only `service/tapgate` may call it. This process's environment points at the KDC meanwhile.
 */
export async function startRemctld(program, principal = 'service/userinfo') {
  const kdc = await startKdc();
  onTestFinished(() => kdc.stop());
  for (const name of [principal, 'service/tapgate']) kdc.addPrincipal(name);
  for (const [name, value] of Object.entries(kdc.env)) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());

  const config = join(scratchFolder(), 'remctl.conf');
  writeFileSync(config, `user ALL ${program} princ:service/tapgate@${kdc.realm}\n`);
  const port = await freePort();
  const daemon = start(
    REMCTL.remctld,
    ['-mFS', '-b', '127.0.0.1', '-p', String(port), '-f', config],
    { env: { KRB5_KTNAME: kdc.keytab(principal) } },
  );
  onTestFinished(() => daemon.stop('SIGKILL'));
  await portOpens(port).catch(() => Promise.reject(new Error(daemon.output.stderr)));

  const url = `remctl://127.0.0.1:${port}/user`;
  return { kdc, daemon, settings: { url, principal, keytab: kdc.keytab('service/tapgate') } };
}
