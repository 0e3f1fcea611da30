import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import * as z from 'zod/mini';
import { secureOrigin } from '../protocol/origins.ts';
import { decodeText, messageOf } from '../protocol/text.ts';

const SERVER_RULE = 'Give the server’s https address without a path, such as login.example.edu.';

const strings = z._default(z.array(z.string()), []);

const schema = z.strictObject({
  version: z.literal(1),
  /** The origins that the agent acts for. */
  servers: strings,
  modules: strings,
  keyFiles: strings,
});
export type AgentSettings = z.infer<typeof schema>;

export type SettingsList = 'servers' | 'modules' | 'keyFiles';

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

/** The origin that a person means by `text`, which may lack its scheme. */
export function originIn(text: string): string | undefined {
  const address = text.trim();
  return secureOrigin(address.includes('://') ? address : `https://${address}`);
}

export function serverOrigin(text: string): string {
  const origin = originIn(text);
  if (origin) return origin;
  throw new Error(SERVER_RULE);
}

/** Read anew on each use, so that a server removed by a command is at once refused by the agent. */
export class SettingsFile {
  readonly #folder: string;
  readonly path: string;

  constructor(folder: string) {
    this.#folder = folder;
    this.path = join(folder, 'agent.json');
  }

  read(): AgentSettings {
    try {
      const result = schema.safeParse(jsonIn(decodeText(readFileSync(this.path))), {
        reportInput: true,
      });
      if (result.success) return { ...result.data, servers: result.data.servers.map(listedOrigin) };
      throw new Error(describe(result.error.issues[0]));
    } catch (error) {
      if (error instanceof Error && 'code' in error && error.code === 'ENOENT') {
        return schema.parse({ version: 1 });
      }
      throw new Error(`${this.path} cannot be used: ${messageOf(error)}`);
    }
  }

  isEnrolled(origin: string): boolean {
    return this.read().servers.includes(origin);
  }

  add(list: SettingsList, item: string): void {
    const settings = this.read();
    this.#write({ ...settings, [list]: [...new Set([...settings[list], item])] });
  }

  /** False if it was not there. */
  remove(list: SettingsList, item: string): boolean {
    const settings = this.read();
    if (!settings[list].includes(item)) return false;
    this.#write({ ...settings, [list]: settings[list].filter((other) => other !== item) });
    return true;
  }

  #write(settings: AgentSettings): void {
    mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
    const draft = `${this.path}.${process.pid}`;
    writeFileSync(draft, `${JSON.stringify(settings, null, 2)}\n`, { mode: 0o600 });
    renameSync(draft, this.path);
  }
}

function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const reason = messageOf(error).replace(/\s+/g, ' ');
    throw new Error(`it is not JSON (${reason}). Correct it, or delete it to start afresh.`);
  }
}

function listedOrigin(entry: string): string {
  const origin = originIn(entry);
  if (origin) return origin;
  throw new Error(`"servers" lists ${JSON.stringify(entry)}. ${SERVER_RULE}`);
}

function describe(issue: z.core.$ZodIssue | undefined): string {
  if (issue?.code === 'unrecognized_keys') return `remove the unknown key "${issue.keys[0]}".`;
  const [key] = issue?.path ?? [];
  if (key === undefined) return 'it must hold one JSON object.';
  if (key === 'version') {
    return typeof issue?.input === 'number' && issue.input > 1
      ? 'this release reads only "version": 1. Upgrade Tapgate.'
      : 'write "version": 1, with no quotes around the number.';
  }
  return `"${String(key)}" must be a list of strings.`;
}
