import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { loadConfig, parseConfig } from '../server/config/config.ts';
import { configTemplate } from '../server/config/template.ts';
import * as value from '../server/config/values.ts';
import { loadResources } from '../server/resources.ts';
import { newKeyFile } from '../server/sealer.ts';
import { startServer } from '../server/server.ts';
import { type ConfigOption, interruption } from './conventions.ts';
import { argument } from './validation.ts';

export function init(options: ConfigOption & { name: string; url: string }): void {
  const file = options.config;
  if (existsSync(file)) throw new Error(`${file} already exists. Edit it, or name another file.`);
  const text = configTemplate({
    name: argument('--name', value.displayName, options.name),
    url: argument('--url', value.origin, options.url),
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
  const interrupted = interruption();
  const server = await startServer(loadConfig(options.config));
  await interrupted;
  await server.close();
}

export async function check(options: ConfigOption): Promise<void> {
  const config = loadConfig(options.config);
  await loadResources(config);
  const sites = config.sites.size === 1 ? '1 site' : `${config.sites.size} sites`;
  const methods = Object.keys(config.authenticators).join(', ');
  console.log(`${options.config} is valid: ${sites}; logins by ${methods}.`);
}
