import {
  chmodSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { findProgram } from './components.ts';
import { portOpens, start } from './processes.ts';
import { Visitor } from './visitor.ts';

export const APACHE = findProgram('apache2');
const MODULES = ['mpm_prefork', 'authn_core', 'authz_core', 'authz_user', 'headers'];
const VARIABLES = ['COSIGN_SERVICE', 'COSIGN_FACTOR', 'REMOTE_REALM'];

/** Follows the module's 301 and 302 too. */
export class ApacheVisitor extends Visitor {
  async request(...args) {
    const response = await super.request(...args);
    return [301, 302].includes(response.status) ? { ...response, status: 303 } : response;
  }
}

/**
 * Apache on loopback with the original `mod_cosign`, for the length of one test. Each site has a
 * `service`, a `host`, a client `identity`, and `paths` with the factors that each requires.
 */
export async function startApache({ module, port, login, daemon, sites }) {
  // Not a scratch folder: Apache gives up root, and must still reach its files.
  const folder = mkdtempSync(join(tmpdir(), 'tapgate-apache-'));
  const cache = join(folder, 'cache');
  mkdirSync(cache);
  chmodSync(cache, 0o777);
  chmodSync(folder, 0o755);
  writeFileSync(join(folder, 'page'), 'Protected', { mode: 0o644 });

  const host = ({ service, host: name, identity, paths = {} }) => `
    <VirtualHost 127.0.0.1:${port}>
      ServerName ${name}:${port}
      CosignHostname localhost
      CosignPort ${daemon.port}
      CosignCrypto ${identity.key} ${identity.cert} ${daemon.ca}
      CosignService ${service}
      CosignRedirect ${login}/cosign-bin/cosign.cgi
      CosignPostErrorRedirect http://${name}:${port}/open/post-error
      CosignValidationErrorRedirect http://${name}:${port}/open/validation-error
      CosignValidReference ^http://${name}:${port}/.*
      CosignFilterDB ${cache}
      CosignCheckIP always
      CosignHttpOnly On
      CosignProtected On
      AliasMatch ^/(?!cosign/) ${folder}/page
      <Location /open>
        CosignProtected Off
      </Location>
      <Location /cosign/valid>
        SetHandler cosign
        CosignProtected Off
      </Location>
      ${Object.entries(paths)
        .map(([path, factors]) => `<Location ${path}>\nCosignRequireFactor ${factors}\n</Location>`)
        .join('\n')}
    </VirtualHost>`;
  const config = [
    ...[...MODULES, 'alias'].map(
      (name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`,
    ),
    `LoadModule cosign_module ${module}`,
    `ServerName localhost\nListen 127.0.0.1:${port}\nPidFile apache.pid\nErrorLog "|/bin/cat"`,
    `DocumentRoot ${folder}\nDefaultRuntimeDir ${folder}\nUser #65534\nGroup #65534`,
    'StartServers 2\nMinSpareServers 1\nKeepAlive Off',
    'Header set Remote-User "expr=%{REMOTE_USER}"',
    ...VARIABLES.map((name) => `Header set ${name.replace('_', '-')} "%{${name}}e" env=${name}`),
    ...sites.map(host),
  ];
  writeFileSync(join(folder, 'apache.conf'), `${config.join('\n')}\n`);

  // Detached, because Apache signals its whole process group as it stops.
  const apache = start(APACHE, ['-d', folder, '-f', 'apache.conf', '-DFOREGROUND'], {
    detached: true,
  });
  const log = () => apache.output.stdout + apache.output.stderr;
  onTestFinished(async ({ task }) => {
    await apache.stop();
    rmSync(folder, { recursive: true, force: true });
    if (task.result?.state === 'fail') console.error(log());
  });
  const failed = apache.finished.then(() => Promise.reject(new Error(`Apache stopped: ${log()}`)));
  await Promise.race([portOpens(port), failed]);

  return {
    /** The module keeps an answer for a minute, which it counts from a file's time. */
    ageCache() {
      const earlier = new Date(Date.now() - 120_000);
      for (const name of readdirSync(cache)) utimesSync(join(cache, name), earlier, earlier);
    },
  };
}
