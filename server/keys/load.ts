import type { Config } from '../config/config.ts';
import { agreeOnKey, type KeyParts } from './agreement.ts';
import { readKeyFile } from './key-file.ts';
import { Sealer } from './sealer.ts';

/** Whatever is to seal must give `store`, or keep the sealer in step with a `KeyWatch`. */
export function loadSealer(config: Config, store?: KeyParts): Promise<Sealer> {
  return config.using(['keyFile'], async () => {
    const sealer = new Sealer(await readKeyFile(config.resolve(config.keyFile)));
    if (store) await agreeOnKey(sealer, store);
    return sealer;
  });
}
