import { readFileSync, writeFileSync } from 'node:fs';
import { parse, stringify } from 'yaml';
import { createOlderServers } from '../../demo/older-servers.ts';
import { freePort } from '../../demo/ports.ts';
import { send } from '../../main/http.ts';
import { loadConfig } from '../../server/config/config.ts';
import { startCampus } from './campus.ts';

/** A campus with every port open, whose server the test can reload and stop. */
export async function startOperated(settings = (_ports) => ({})) {
  const metricsPort = await freePort();
  let older;
  const campus = await startCampus(async (ports) => {
    older = await createOlderServers(ports.folder, Number(new URL(ports.site('wiki')).port));
    const metrics = { listen: { port: metricsPort } };
    return { ...older.settings, metrics, ...(await settings(ports)) };
  });
  const read = () => loadConfig(campus.configFile);
  const edit = (change) => {
    const written = parse(readFileSync(campus.configFile, 'utf8'));
    change(written);
    writeFileSync(campus.configFile, stringify(written));
  };
  const get = (port, path, headers = {}) =>
    send(new URL(path, `http://127.0.0.1:${port}`), { headers });

  return {
    ...{ ...campus, ...older.manifest, metricsPort, edit },
    get: (path, headers?) => get(campus.loginPort, path, headers),
    scrape: () => get(metricsPort, '/metrics'),
    reload(change = (_settings) => {}) {
      edit(change);
      return campus.server().reload(read);
    },
  };
}
