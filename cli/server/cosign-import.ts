import { writeFile } from 'node:fs/promises';
import { printable } from '../../protocol/text.ts';
import { parseConfig } from '../../server/config/config.ts';
import * as value from '../../server/config/values.ts';
import { convertCosign } from '../../server/import/cosign/convert.ts';
import { placeOf } from '../../server/import/cosign/lines.ts';
import { argument } from '../validation.ts';

const UNWRITABLE: Record<string, string> = {
  EEXIST: 'already exists. Name another file, or remove it first.',
  ENOENT: 'is in a folder that does not exist. Make the folder first.',
  EACCES: 'may not be written by this user. Name another file.',
};

export async function importCosign(
  file: string,
  { name, url, output }: { name: string; url: string; output?: string },
): Promise<void> {
  const { yaml, notes } = convertCosign(file, {
    name: argument('--name', value.displayName, name),
    url: argument('--url', value.origin, url),
  });
  parseConfig(yaml, 'The new configuration');
  if (output === undefined) process.stdout.write(yaml);
  else {
    await writeFile(output, yaml, { flag: 'wx' }).catch((error: NodeJS.ErrnoException) => {
      const cause = UNWRITABLE[error.code ?? ''];
      throw cause ? new Error(`${output} ${cause}`) : error;
    });
  }
  for (const { kind, line, message } of notes) {
    console.error(`${line ? placeOf(line) : printable(file)}: ${kind}: ${message}`);
  }
  console.error('Next: make tapgate.key with "tapgate init", then run "tapgate config check".');
}
