import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { stringify } from 'yaml';
import { loadCampusAuthenticators } from '../../server/authenticators/campus.ts';
import { parseConfig } from '../../server/config/config.ts';
import { scratchFolder } from './scratch.ts';

export const SERVICE_FAILED = { code: 'service-failed' };

/** One campus authenticator, made from its configuration, without a server around it. */
export async function loadOutside(authenticators, { files = {}, ...top } = {}) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(join(folder, name), content, { mode: 0o700 });
  }
  const settings = {
    ...{ version: 1, name: 'Example University', url: 'http://login.localhost:8400', ...top },
    authenticators: { password: {}, ...authenticators },
    sites: [{ name: 'Wiki', url: 'http://wiki.localhost:8401', rules: [{ path: '/' }] }],
  };
  const config = parseConfig(stringify(settings), join(folder, 'tapgate.yaml'));
  const logged = [];
  const log = pino({}, { write: (line) => logged.push(line) });
  const [authenticator] = (await loadCampusAuthenticators(config))(log);
  return {
    ...authenticator,
    folder,
    logs: () => logged.join(''),
    verify: (login, password) => authenticator.typed.verify({ login }, { password }),
  };
}

/** What the wiki knows of a new visitor who has typed these fields, if it lets them in. */
export async function typedLogin(campus, typed) {
  const visitor = campus.visitor();
  await visitor.go(campus.site('wiki'));
  await visitor.submit(typed);
  return visitor.whoami(campus.site('wiki'));
}
