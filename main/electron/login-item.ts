import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { app } from 'electron';

/** Starts the agent without showing its window. */
export const HIDDEN = '--hidden';

/**
 * Done once for each user, so that turning it off in the system's settings lasts. On Linux the
 * package does it, with an autostart entry.
 */
export function startAtLogin(): void {
  // A login would not start the agent of another folder, such as the demo's.
  if (process.platform === 'linux' || process.env.TAPGATE_AGENT_DIR) return;
  // Nor one that was opened straight from its disk image.
  if (process.platform === 'darwin' && !app.isInApplicationsFolder()) return;
  const record = join(app.getPath('userData'), 'login-item-added');
  if (existsSync(record)) return;
  app.setLoginItemSettings({ openAtLogin: true, name: 'Tapgate', args: [HIDDEN] });
  writeFileSync(record, '');
}

/** macOS passes a login item no arguments, but tells if asked once the app is ready. */
export function startedHidden(): boolean {
  return (
    process.argv.includes(HIDDEN) ||
    (process.platform === 'darwin' && app.getLoginItemSettings().wasOpenedAtLogin)
  );
}
