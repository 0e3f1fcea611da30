import { randomBytes, randomInt } from 'node:crypto';
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { destination, pino } from 'pino';
import { send } from '../main/http.ts';
import { SettingsFile } from '../main/settings.ts';
import { SERVER_HEADER } from '../protocol/login-prompt.ts';
import { credentialIssuer, USUAL_TOTP } from '../protocol/oath.ts';
import { startServer } from '../server/server.ts';
import { type ProvidedCard, provideCard } from './card/index.ts';
import { createOlderServers, type OlderServers } from './older-servers.ts';
import { addUser, createOrganisation } from './organisation.ts';
import { freePort, listenOnFreePort } from './ports.ts';
import { readerPage } from './reader-page.tsx';
import { sampleProxy } from './sample-proxy.ts';
import { SAMPLE_SITES } from './sample-sites.ts';

/** The content of demo.json. */
export interface Manifest extends OlderServers {
  login: string;
  user: { login: string; password: string; pin: string; otpauth: string };
  /** A page that takes the virtual card out of its reader. Absent with a SoftHSM token. */
  reader: string | undefined;
  sites: Record<string, string>;
  env: Record<string, string>;
}

export interface Demo {
  manifest: Manifest;
  cardKind: ProvidedCard['kind'];
  /** Writes demo.json, which tells scripts that all is ready, and returns its path. */
  announce(): Promise<string>;
  stop(): Promise<void>;
}

/** Everything is made afresh under `folder/demo-state`, and nothing else in `folder` is touched. */
export async function startDemo(folder: string): Promise<Demo> {
  const manifestPath = join(folder, 'demo.json');
  if (await isRunning(manifestPath)) {
    throw new Error(`A demo is already running in ${folder}. Stop it, or choose another --dir.`);
  }
  const state = join(folder, 'demo-state');
  await rm(manifestPath, { force: true });
  await rm(state, { recursive: true, force: true });
  await mkdir(state, { recursive: true, mode: 0o700 });

  const cleanUps: (() => unknown)[] = [];
  const stop = async (): Promise<void> => {
    await rm(manifestPath, { force: true });
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  };

  try {
    const sites = createServer();
    cleanUps.push(() => sites.close().closeAllConnections());
    const sitePort = await listenOnFreePort(sites);
    const older = await createOlderServers(state, sitePort);
    const { config, issueCard } = await createOrganisation(state, {
      loginPort: await freePort(),
      sitePort,
      settings: older.settings,
    });

    const login = 'demo';
    const password = randomBytes(6).toString('hex');
    const pin = String(randomInt(100_000, 1_000_000));
    const { otpauth, seed } = await addUser(config, login, password);
    const log = pino(destination({ dest: join(state, 'server.log'), sync: true }));
    cleanUps.push((await startServer(config, { log })).close);

    const card = await provideCard(state, {
      pin,
      credential: await issueCard(login, { name: 'Demo User' }),
      oath: [
        {
          name: `${credentialIssuer(config.url)}:${login}`,
          seed,
          generator: USUAL_TOTP,
          touch: true,
        },
      ],
    });
    cleanUps.push(card.stop);
    const readerUrl = `http://reader.localhost:${sitePort}`;
    const reader = card.reader && readerPage(card.reader, readerUrl, config.url);
    const proxy = sampleProxy(config.url);
    sites.on('request', (request, response) =>
      (reader && `http://${request.headers.host}` === readerUrl ? reader : proxy)(
        request,
        response,
      ),
    );

    const agentFolder = join(state, 'agent');
    const settings = new SettingsFile(agentFolder);
    settings.add('servers', config.url);
    settings.add('modules', card.module);

    const manifest = {
      login: config.url,
      user: { login, password, pin, otpauth },
      reader: reader && readerUrl,
      sites: Object.fromEntries(
        SAMPLE_SITES.map(({ id }) => [id, `http://${id}.localhost:${sitePort}`]),
      ),
      // Electron, and GLib inside OpenSC, would otherwise make a cache in the user's home.
      env: { TAPGATE_AGENT_DIR: agentFolder, XDG_CACHE_HOME: join(state, 'cache'), ...card.env },
      ...older.manifest,
    };
    const announce = async (): Promise<string> => {
      const draft = join(state, 'demo.json');
      await writeFile(draft, `${JSON.stringify(manifest, null, 2)}\n`, { mode: 0o600 });
      await rename(draft, manifestPath);
      return manifestPath;
    };
    return { manifest, cardKind: card.kind, announce, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function isRunning(manifestPath: string): Promise<boolean> {
  try {
    const { port } = new URL(JSON.parse(await readFile(manifestPath, 'utf8')).login);
    return SERVER_HEADER in (await send(new URL(`http://localhost:${port}`))).headers;
  } catch {
    return false;
  }
}
