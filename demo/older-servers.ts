import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type CertificateOptions, createAuthority, issueCertificate } from './pki.ts';
import { freePort } from './ports.ts';

const SERVICES = ['wiki', 'mail'];
const SERVER_NAME = 'localhost';

interface Identity {
  cert: string;
  key: string;
}

/** Their entries in demo.json. Paths are of PEM files. */
export interface OlderServers {
  cosign: { port: number; ca: string; cgi: Identity; services: Record<string, Identity> };
  hub: { port: number; ca: string; cookie: string };
}

/** Certificates and settings for a CoSign daemon and a cookie hub. */
export async function createOlderServers(
  folder: string,
  sitePort: number,
): Promise<{ manifest: OlderServers; settings: object }> {
  const authority = await createAuthority({ name: 'Example University Services' });
  const ca = join(folder, 'services-ca.pem');
  await writeFile(ca, authority.certificate.toString());

  async function identity(file: string, options: CertificateOptions): Promise<Identity> {
    const { certificate, privateKey } = await issueCertificate(authority, options);
    const paths = { cert: join(folder, `${file}.pem`), key: join(folder, `${file}.key`) };
    await writeFile(paths.cert, certificate.toString());
    await writeFile(paths.key, privateKey.export({ type: 'pkcs8', format: 'pem' }), {
      mode: 0o600,
    });
    return paths;
  }
  const client = (name: string): Promise<Identity> =>
    identity(name, { name, purposes: ['client-auth'] });
  const server = await identity('services', {
    name: SERVER_NAME,
    dnsNames: [SERVER_NAME, 'login.localhost'],
    purposes: ['server-auth'],
  });
  const tls = { certificate: server.cert, key: server.key };

  const services: Record<string, Identity> = {};
  for (const id of SERVICES) services[`cosign-${id}`] = await client(`${id}.localhost`);
  const manifest = {
    cosign: { port: await freePort(), ca, cgi: await client('cgi.localhost'), services },
    hub: { port: await freePort(), ca, cookie: 'umnAuthV2' },
  };
  const settings = {
    cosign: {
      listen: { port: manifest.cosign.port },
      tls: { ...tls, clientCa: ca },
      cgi: ['cgi.localhost'],
      services: SERVICES.map((id) => ({
        name: `cosign-${id}`,
        client: `${id}.localhost`,
        validationUrl: `http://${id}.localhost:${sitePort}/cosign/valid`,
      })),
    },
    hub: { domain: 'localhost', listen: { port: manifest.hub.port }, tls },
  };
  return { manifest, settings };
}
