import { accessSync, constants, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { app } from 'electron';
import { messageOf } from '../../protocol/text.ts';
import { agentFolder } from '../settings.ts';

/**
 * False if an agent is running, which has then been handed our arguments. The lock lives in the
 * agent's folder, so each folder has an agent of its own.
 */
export function claimInstance(): boolean {
  const folder = join(agentFolder(), 'electron');
  // Electron gives the same answer for a lock that it cannot write as for one that is taken.
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    accessSync(folder, constants.W_OK | constants.X_OK);
  } catch (error) {
    throw new Error(`Tapgate must be able to write to ${folder}: ${messageOf(error)}`);
  }
  app.setPath('userData', folder);
  return app.requestSingleInstanceLock();
}
