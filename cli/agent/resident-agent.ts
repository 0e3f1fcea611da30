import type { Browse } from '../../main/loopback/hand-off.ts';
import { startAgent } from '../../main/start.ts';
import { Terminal } from '../../main/terminal/terminal.ts';
import { TerminalFace } from '../../main/terminal/terminal-face.ts';
import { messageOf } from '../../protocol/text.ts';
import { installation } from '../installation.ts';
import { type AgentProcess, launchWindow } from './electron.ts';

export interface ResidentOptions {
  env: NodeJS.ProcessEnv;
  terminal: boolean;
  link?: string | undefined;
  browse: Browse;
}

type Resident = Omit<AgentProcess, 'greeting'>;

/** The agent in its window or, where there can be none, the same agent in this terminal. */
export async function startResidentAgent(options: ResidentOptions): Promise<Resident> {
  if (!options.terminal) {
    try {
      const agent = await launchWindow(options.env, options.link);
      console.error(agent.greeting);
      return agent;
    } catch (error) {
      console.error(`The agent will ask in this terminal, not in a window: ${messageOf(error)}.`);
    }
  }
  return startInTerminal(options);
}

/** Given a link, it follows that and ends. */
async function startInTerminal({ env, link, browse }: ResidentOptions): Promise<Resident> {
  const terminal = new Terminal();
  const core = startAgent({ face: new TerminalFace(terminal), host: installation.deviceHost, env });
  if (!link) terminal.say(await core.listen());
  return {
    ended: link ? core.agent.followLink(link, browse) : new Promise(() => {}),
    async stop() {
      await core.stop();
      terminal.close();
    },
  };
}
