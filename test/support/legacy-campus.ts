import { createOlderServers } from '../../demo/older-servers.ts';
import { startFactorCampus } from './factors.ts';
import { scratchFolder } from './scratch.ts';

/**
 * A factor campus with the demo's CoSign daemon and cookie hub. `cosign` and `hub` are as in
 * demo.json, and the servers' name is `localhost`. `edit` may change the settings in place.
 */
export async function startLegacyCampus(edit = (_settings, _campus) => {}) {
  const campus = await startFactorCampus();
  const older = await createOlderServers(
    scratchFolder(),
    Number(new URL(campus.site('wiki')).port),
  );
  await campus.reconfigure((settings, inner) =>
    edit(Object.assign(settings, older.settings), inner),
  );
  return { ...campus, ...older.manifest };
}
