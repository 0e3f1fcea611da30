import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { counted } from '../../protocol/text.ts';
import { type Config, loadConfig, parseConfig } from '../../server/config/config.ts';
import { configTemplate } from '../../server/config/template.ts';
import * as value from '../../server/config/values.ts';
import { newKeyFile } from '../../server/keys/key-file.ts';
import { loadResources, releaseResources } from '../../server/resources.ts';
import { startServer } from '../../server/server.ts';
import { type ConfigOption, interruption } from '../conventions.ts';
import { argument } from '../validation.ts';

/** After the requests' grace, for closing the store. */
const CLOSING_MS = 5000;

export function init(
  options: ConfigOption & { name: string; url: string; database: string },
): void {
  const file = options.config;
  if (existsSync(file)) throw new Error(`${file} already exists. Edit it, or name another file.`);
  if (options.database.includes('://')) {
    throw new Error(
      '--database takes a file, as other users can see a URL in an argument. For PostgreSQL, edit "database" afterwards.',
    );
  }
  const text = configTemplate({
    name: argument('--name', value.displayName, options.name),
    url: argument('--url', value.origin, options.url),
    database: argument('--database', value.file, options.database),
  });
  const config = parseConfig(text, file);
  const keyFile = config.resolve(config.keyFile);

  mkdirSync(dirname(file), { recursive: true });
  // An existing key may be all that can open an existing database.
  if (!existsSync(keyFile)) writeFileSync(keyFile, newKeyFile(), { mode: 0o600, flag: 'wx' });
  writeFileSync(file, text, { flag: 'wx' });
  console.log(`Wrote ${file}. Its key is ${keyFile}: keep that secret, and back it up.`);
  console.log(
    'Next: list your sites in the file, then "tapgate user add NAME" and "tapgate serve".',
  );
}

export async function serve(options: ConfigOption): Promise<void> {
  const interrupted = interruption(['SIGINT', 'SIGTERM']);
  const read = (): Config => loadConfig(options.config);
  const starting = startServer(read());
  // A signal that comes during the start waits for it. A failed start is reported below.
  process.on('SIGHUP', () => starting.then(({ reload }) => reload(read)).catch(() => {}));
  const server = await starting;
  await interrupted;

  const { drain = 0, grace } = server.config().shutdown;
  setTimeout(giveUp, drain + grace + CLOSING_MS).unref();
  await server.close();
  // Work whose request was cut off, such as an outside program's, must not hold the exit.
  process.exit(0);
}

function giveUp(): void {
  console.error('The database did not close in time. All that was acknowledged is stored.');
  process.exit(1);
}

export async function check(options: ConfigOption): Promise<void> {
  const config = loadConfig(options.config);
  await releaseResources(await loadResources(config));
  const sites = counted(config.sites.size, 'site');
  const methods = Object.keys(config.authenticators).join(', ');
  console.log(`${options.config} is valid: ${sites}; logins by ${methods}.`);
}
