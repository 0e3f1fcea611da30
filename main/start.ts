import { Agent } from './agent.ts';
import { Presence } from './card/presence.ts';
import { DeviceHost } from './devices/device-host.ts';
import type { Face } from './face.ts';
import { type LoopbackListener, listenOnLoopback } from './loopback/listener.ts';
import { RememberedLogins } from './remembered.ts';
import { agentFolder, SettingsFile } from './settings.ts';

export interface AgentOptions {
  face: Face;
  /** Plain Node, and the device host's script. */
  host: { node: string; script: string };
  env: NodeJS.ProcessEnv;
}

export interface StartedAgent {
  agent: Agent;
  settings: SettingsFile;
  devices: DeviceHost;
  presence: Presence;
  remembered: RememberedLogins;
  /** Becomes resident: warms up the cards and takes requests from pages. Says where, in words. */
  listen(): Promise<string>;
  stop(): Promise<void>;
}

/** The one place where the agent's parts are wired together. */
export function startAgent({ face, host, env }: AgentOptions): StartedAgent {
  const settings = new SettingsFile(agentFolder(env));
  const { modules } = settings.read();
  const devices = new DeviceHost({ ...host, env, settings: { modules } });
  const isEnrolled = (origin: string): boolean => settings.isEnrolled(origin);
  const presence = new Presence(devices, isEnrolled);
  const remembered = new RememberedLogins(devices, settings);
  const agent = new Agent({ settings, devices, face, presence, remembered });
  let listener: LoopbackListener | undefined;

  return {
    agent,
    settings,
    devices,
    presence,
    remembered,
    async listen() {
      devices.start();
      listener = await listenOnLoopback({
        isEnrolled,
        login: (origin, challenge, signal) => agent.login(origin, challenge, signal),
      });
      return listener
        ? `The agent is listening on 127.0.0.1:${listener.port}.`
        : 'The agent’s ports are all taken, so it can only follow tapgate:// links.';
    },
    async stop() {
      agent.cancel();
      presence.stop();
      await listener?.close();
      await devices.stop();
    },
  };
}
