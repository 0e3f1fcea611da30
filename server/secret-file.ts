import { readFile } from 'node:fs/promises';
import { decodeText } from '../protocol/text.ts';
import type { Config, SettingPath } from './config/config.ts';

/** The content of a file that holds one secret, or nothing if there is no file. */
export function secretIn(
  config: Config,
  file: string | undefined,
  setting: SettingPath,
): Promise<string> {
  return config.using(setting, async () =>
    file ? decodeText(await readFile(config.resolve(file))).trim() : '',
  );
}
