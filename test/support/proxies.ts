import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { freePort, listenOnFreePort } from '../../demo/ports.ts';
import { sampleApp } from '../../demo/sample-app.tsx';
import { SAMPLE_SITES } from '../../demo/sample-sites.ts';
import { startCampus } from './campus.ts';
import { findProgram } from './components.ts';
import { portOpens, start } from './processes.ts';
import { scratchFolder } from './scratch.ts';

export const NGINX = findProgram('nginx');
export const CADDY = findProgram('caddy');

/** As on a real campus, most hosts share the login server's domain. The wiki does not. */
const hostOf = (name) => `${name}.${name === 'wiki' ? 'elsewhere' : 'campus'}.localhost`;
const HOSTS = SAMPLE_SITES.map(({ id }) => hostOf(id));
export const example = (name) =>
  readFileSync(new URL(`../../examples/${name}`, import.meta.url), 'utf8');

/** A certificate for the login server and the sample sites, and the CA to trust for it. */
export async function writeTlsFiles(folder) {
  const authority = await createAuthority({ name: 'Test web CA' });
  const { certificate, privateKey } = await issueCertificate(authority, {
    name: 'localhost',
    dnsNames: ['login.localhost', hostOf('login'), ...HOSTS],
    purposes: ['server-auth'],
  });
  writeFileSync(join(folder, 'web-ca.pem'), authority.certificate.toString());
  writeFileSync(join(folder, 'fullchain.pem'), certificate.toString());
  writeFileSync(join(folder, 'privkey.pem'), privateKey.export({ type: 'pkcs8', format: 'pem' }));
  return join(folder, 'web-ca.pem');
}

/** One nginx process, with all its files in `folder`, and `servers` in its http block. */
export function startNginx(folder, servers) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${folder};`,
  );
  const http = ['access_log off;', ...temporary, servers].join('\n');
  const config = `daemon off; master_process off; pid nginx.pid; events {} http { ${http} }`;
  writeFileSync(join(folder, 'nginx.conf'), config);
  return start(NGINX, ['-p', folder, '-e', 'stderr', '-c', 'nginx.conf']);
}

/** Each runs the shipped example, with only its names, ports and file paths changed. */
const PROXIES = {
  nginx(folder, port, localise) {
    const [head, login, site] = localise(example('nginx.conf'))
      .replaceAll('listen 443', `listen 127.0.0.1:${port}`)
      .replaceAll('/etc/ssl/example.edu', folder)
      .replace('login.example.edu', hostOf('login'))
      .split(/^(?=server \{)/m);
    const sites = HOSTS.map((host) => site.replace('app.example.edu', host));
    return startNginx(folder, [head, ...sites, login].join('\n'));
  },

  caddy(folder, port, localise) {
    const tls = `tls ${folder}/fullchain.pem ${folder}/privkey.pem\nbind 127.0.0.1`;
    const [login, site] = localise(example('Caddyfile'))
      .replaceAll('example.edu {', `example.edu {\n${tls}`)
      .replace('login.example.edu', `${hostOf('login')}:${port}`)
      .split(/^(?=app\.example\.edu)/m);
    const sites = HOSTS.map((host) => site.replaceAll('app.example.edu', `${host}:${port}`));
    const options = '{\nadmin off\nauto_https off\nservers {\nprotocols h1 h2\n}\n}';
    writeFileSync(join(folder, 'Caddyfile'), [options, login, ...sites].join('\n'));
    const env = { XDG_DATA_HOME: folder, XDG_CONFIG_HOME: folder };
    return start(CADDY, ['run', '--config', join(folder, 'Caddyfile')], { env });
  },
};

/** The campus on HTTPS behind a real proxy. The wiki also has a public and a closed path. */
export async function startProxiedCampus(proxy) {
  const folder = scratchFolder();
  const ca = await writeTlsFiles(folder);
  const port = await freePort();
  const site = (name) => `https://${hostOf(name)}:${port}`;
  const extra = [
    { path: '/public', access: 'public' },
    { path: '/closed', access: 'deny' },
  ];
  const sites = SAMPLE_SITES.map(({ id, name, needs }) => ({
    name,
    url: site(id),
    rules: [{ path: '/', ...needs }, ...(id === 'wiki' ? extra : [])],
  }));
  const campus = await startCampus(() => ({ url: site('login'), sites }), { keep: true });

  const received = [];
  const app = createServer(({ headers, url }, response) => {
    received.push(headers);
    sampleApp({ url: new URL(`https://${headers.host}${url}`), headers }, campus.url, response);
  });
  const appPort = await listenOnFreePort(app);
  const running = PROXIES[proxy](folder, port, (text) =>
    text.replaceAll(':8400', `:${campus.loginPort}`).replaceAll(':3000', `:${appPort}`),
  );
  await portOpens(port).catch(() => Promise.reject(new Error(running.output.stderr)));

  const stop = async () => {
    await running.stop('SIGKILL');
    app.close().closeAllConnections();
    await campus.stop();
  };
  return { ...campus, site, ca, received, stop };
}
