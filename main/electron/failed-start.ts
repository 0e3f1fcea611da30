import { app, dialog } from 'electron';
import { messageOf } from '../../protocol/text.ts';
import { isInstalled } from './installed.ts';

/** Says why the agent cannot start, and ends it. */
export async function failStart(error: unknown): Promise<void> {
  const cause = messageOf(error);
  console.error(cause);
  // Started from a menu, a link or a login, it would otherwise just fail to appear.
  if (isInstalled() && !process.argv.includes('--from-terminal')) {
    // The box blocks this process, which must not be handed the next try meanwhile.
    app.releaseSingleInstanceLock();
    // Until then, Linux gets no box.
    await app.whenReady();
    dialog.showErrorBox('Tapgate could not start', cause);
  }
  app.exit(1);
}
