import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createSecureContext } from 'node:tls';
import { messageOf } from '../protocol/text.ts';
import type { Config, SettingPath } from './config/config.ts';

export interface KeyPair {
  cert: Buffer;
  key: Buffer;
}

/** A server's certificate and key, as the setting at `setting` names them. */
export async function loadKeyPair(
  config: Config,
  files: { certificate: string; key: string },
  setting: SettingPath,
): Promise<KeyPair> {
  const read = (key: keyof typeof files): Promise<Buffer> =>
    config.using([...setting, key], () => readFile(config.resolve(files[key])));
  const pair = { cert: await read('certificate'), key: await read('key') };
  await config.using(setting, () => {
    try {
      createSecureContext(pair);
    } catch (error) {
      throw new Error(`Give a PEM certificate and its unencrypted key (${messageOf(error)}).`);
    }
    // OpenSSL loads a key of another kind than its certificate's, and then fails every handshake.
    if (!new X509Certificate(pair.cert).checkPrivateKey(createPrivateKey(pair.key))) {
      throw new Error('The key is not the certificate’s. Give the two files of one renewal.');
    }
  });
  return pair;
}
