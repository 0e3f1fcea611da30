import { mkdir, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { findLibrary } from './installed.ts';

/** Some versions of OpenSC would otherwise cache certificates under the user's home. */
const CONFIGURATION = `app default {
  card_drivers = PIV-II;
  framework pkcs15 {
    use_file_caching = no;
  }
}
`;

/** The path of OpenSC's PKCS#11 module. */
export function findOpenSc(): string | undefined {
  return findLibrary('opensc-pkcs11.so', 'pkcs11/opensc-pkcs11.so');
}

/** Gives the variables that make OpenSC ignore the machine's settings and write no files. */
export async function configureOpenSc(folder: string): Promise<Record<string, string>> {
  const path = resolve(folder, 'opensc.conf');
  await mkdir(folder, { recursive: true });
  await writeFile(path, CONFIGURATION);
  return { OPENSC_CONF: path };
}
