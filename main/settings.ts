import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import * as z from 'zod/mini';
import { messageOf } from '../protocol/text.ts';
import { policyPath } from './policy/place.ts';
import { type Policy, readPolicy } from './policy/read-policy.ts';
import { forbids, manages, refusal } from './policy/rules.ts';
import { codeOf, parseSettings, strings } from './settings-format.ts';

export type { Policy } from './policy/read-policy.ts';
export { originIn, serverOrigin } from './settings-format.ts';

const schema = z.strictObject({
  version: z.literal(1),
  /** The origins that the agent acts for. */
  servers: strings,
  modules: strings,
  keyFiles: strings,
});
export type AgentSettings = z.infer<typeof schema>;

export type SettingsList = 'servers' | 'modules' | 'keyFiles';

const LISTS: SettingsList[] = ['servers', 'modules', 'keyFiles'];

export function agentFolder(env: NodeJS.ProcessEnv = process.env): string {
  if (env.TAPGATE_AGENT_DIR) return resolve(env.TAPGATE_AGENT_DIR);
  switch (process.platform) {
    case 'darwin':
      return join(homedir(), 'Library', 'Application Support', 'Tapgate');
    case 'win32':
      return join(env.APPDATA ?? join(homedir(), 'AppData', 'Roaming'), 'Tapgate');
    default:
      return join(env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'tapgate');
  }
}

/**
 * The user's settings, under the administrator's policy. Both are read anew on each use, so that a
 * server that either has dropped is at once refused by the agent.
 */
export class SettingsFile {
  readonly #folder: string;
  readonly #policyFile: string;
  readonly path: string;

  constructor(folder: string, policyFile: string = policyPath()) {
    this.#folder = folder;
    this.#policyFile = policyFile;
    this.path = join(folder, 'agent.json');
  }

  policy(): Policy | undefined {
    return readPolicy(this.#policyFile);
  }

  /** What is in effect: the policy's entries, then those of the user that it allows. */
  read(): AgentSettings {
    const policy = this.policy();
    const settings = this.#stored();
    if (!policy) return settings;
    const inEffect = (list: SettingsList, managed: string[]): string[] =>
      [...new Set([...managed, ...settings[list]])].filter((item) => !forbids(policy, list, item));
    return {
      ...settings,
      servers: inEffect('servers', policy.servers),
      modules: inEffect('modules', policy.modules),
      keyFiles: inEffect('keyFiles', []),
    };
  }

  /** The user's entries that the policy keeps out of effect. They count again if it is lifted. */
  forbidden(): string[] {
    const policy = this.policy();
    const settings = this.#stored();
    return LISTS.flatMap((list) =>
      settings[list].filter((item) => policy && forbids(policy, list, item)),
    );
  }

  isEnrolled(origin: string): boolean {
    return this.read().servers.includes(origin);
  }

  requireAllowed(list: SettingsList, item: string): void {
    const policy = this.policy();
    if (policy && forbids(policy, list, item)) throw new Error(refusal(policy, list, item));
  }

  /** An entry of the policy is not copied, or it would outlast the administrator's removing it. */
  add(list: SettingsList, item: string): void {
    this.requireAllowed(list, item);
    const policy = this.policy();
    if (policy && manages(policy, list, item)) return;
    const settings = this.#stored();
    this.#write({ ...settings, [list]: [...new Set([...settings[list], item])] });
  }

  /** False if it was not there. */
  remove(list: SettingsList, item: string): boolean {
    const policy = this.policy();
    if (policy && manages(policy, list, item)) {
      throw new Error(`Only your administrator can remove ${item}: it is set in ${policy.path}.`);
    }
    const settings = this.#stored();
    if (!settings[list].includes(item)) return false;
    this.#write({ ...settings, [list]: settings[list].filter((other) => other !== item) });
    return true;
  }

  #stored(): AgentSettings {
    try {
      const advice = 'Correct it, or delete it to start afresh.';
      return parseSettings(readFileSync(this.path), schema, advice);
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return schema.parse({ version: 1 });
      throw new Error(`${this.path} cannot be used: ${messageOf(error)}`);
    }
  }

  #write(settings: AgentSettings): void {
    mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
    const draft = `${this.path}.${process.pid}`;
    writeFileSync(draft, `${JSON.stringify(settings, null, 2)}\n`, { mode: 0o600 });
    renameSync(draft, this.path);
  }
}
