import { type StartedAgent, startAgent } from '../../main/start.ts';
import { Terminal } from '../../main/terminal/terminal.ts';
import { TerminalFace } from '../../main/terminal/terminal-face.ts';
import { installation } from '../installation.ts';

/** Starts an agent that listens to no page, for the length of one command. */
export async function briefly<Result>(
  work: (core: StartedAgent) => Promise<Result>,
): Promise<Result> {
  const face = new TerminalFace(new Terminal());
  const core = startAgent({ face, host: installation.deviceHost, env: process.env });
  return work(core).finally(core.stop);
}
