import { join } from 'node:path';
import { configureOpenSc, findOpenSc } from '../../demo/card/opensc.ts';
import { startPcscd, vpcdAvailable } from '../../demo/card/pcscd.ts';
import { PivApplet } from '../../demo/card/piv-applet.ts';
import { VirtualCard } from '../../demo/card/virtual-card.ts';
import { SettingsFile } from '../../main/settings.ts';
import { withoutKeyring } from './keyring.ts';
import { scratchFolder } from './scratch.ts';

export const PIN = '246810';

export const CARD_STACK = { vpcd: vpcdAvailable(), OpenSC: findOpenSc() };

/** A user's machine: a real pcscd with an empty reader, OpenSC, and the agent's settings. */
export async function startWorkstation(server) {
  const folder = scratchFolder();
  let pcscd = await startPcscd(folder);
  const settings = new SettingsFile(join(folder, 'agent'));
  settings.add('servers', server);
  settings.add('modules', findOpenSc());
  const env = {
    ...pcscd.env,
    ...(await configureOpenSc(folder)),
    ...withoutKeyring(),
    TAPGATE_AGENT_DIR: join(folder, 'agent'),
  };

  let inserted;
  const remove = async () => {
    await inserted?.remove();
    inserted = undefined;
  };
  return {
    ...{ folder, env, settings, remove },
    /**
     * Puts a new card in the reader, in place of any other, and returns its PIV applet. It has
     * none without `slots`, and also has the OATH applet if one is given.
     */
    async insert(slots, oath) {
      await remove();
      const piv = slots && new PivApplet({ pin: PIN, slots });
      inserted = await pcscd.insert(new VirtualCard([piv, oath].filter(Boolean)));
      return piv;
    },
    async stop() {
      inserted = undefined;
      await pcscd.stop();
    },
    async restart() {
      pcscd = await startPcscd(folder);
    },
  };
}
