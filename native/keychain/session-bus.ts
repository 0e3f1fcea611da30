import { existsSync } from 'node:fs';
import { join } from 'node:path';

export const USES_SECRET_SERVICE = process.platform !== 'darwin' && process.platform !== 'win32';

/** D-Bus escapes as URLs do, but leaves fewer characters alone. */
const escapeValue = (value: string) =>
  [...Buffer.from(value)].map((byte) => `%${byte.toString(16).padStart(2, '0')}`).join('');

/**
 * The address of a session bus that is already running. Left to look for itself, GLib would
 * launch one, which would outlive us and hold a keyring that the desktop never sees.
 */
export function sessionBus(env: NodeJS.ProcessEnv): string | undefined {
  const addresses = (env.DBUS_SESSION_BUS_ADDRESS ?? '').split(';');
  const given = addresses.filter((each) => each && !each.startsWith('autolaunch:')).join(';');
  if (given) return given;
  const socket = env.XDG_RUNTIME_DIR && join(env.XDG_RUNTIME_DIR, 'bus');
  return socket && existsSync(socket) ? `unix:path=${escapeValue(socket)}` : undefined;
}
