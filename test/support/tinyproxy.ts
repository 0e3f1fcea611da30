import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../demo/ports.ts';
import { findProgram } from './components.ts';
import { NAMESPACES, OWN_MOUNTS } from './namespaces.ts';
import { portOpens, start } from './processes.ts';
import { scratchFolder } from './scratch.ts';

/** Only the proxy knows this name, so a request that arrives under it came through the proxy. */
export const INSIDE = 'login.tapgate.test';

export const TINYPROXY = { tinyproxy: findProgram('tinyproxy'), ...NAMESPACES };

/** A real proxy on loopback. It has a hosts file of its own, and asks no name server. */
export async function startTinyproxy(...directives) {
  const folder = scratchFolder();
  const port = await freePort();
  const config = [`Port ${port}`, 'Listen 127.0.0.1', 'LogLevel Connect', ...directives];
  writeFileSync(join(folder, 'tinyproxy.conf'), `${config.join('\n')}\n`);
  writeFileSync(join(folder, 'hosts'), `127.0.0.1 ${INSIDE} other.tapgate.test\n`);
  writeFileSync(join(folder, 'nsswitch.conf'), 'hosts: files\n');
  const script = `mount --bind hosts /etc/hosts && mount --bind nsswitch.conf /etc/nsswitch.conf &&
    exec "$0" -d -c tinyproxy.conf`;
  const command = [...OWN_MOUNTS, 'sh', '-c', script, TINYPROXY.tinyproxy];
  const { output, stop } = start('unshare', command, { cwd: folder });
  await portOpens(port).catch(() => Promise.reject(new Error(output.stderr)));
  return { host: `127.0.0.1:${port}`, port, log: () => output.stdout, stop: () => stop('SIGKILL') };
}
