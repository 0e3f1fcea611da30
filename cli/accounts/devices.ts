import { overviewOf } from '../../server/account/overview.ts';
import { administerAccount, timeText, withKeeper } from '../administer.ts';
import type { AdminOptions } from '../conventions.ts';
import { deviceLine } from './overview-lines.ts';

export function list(name: string, options: AdminOptions): Promise<void> {
  return administerAccount(name, options, async (account, store, config) => {
    const { devices } = await overviewOf(account, await withKeeper(store, config), Date.now());
    const none = `${account.login} has no remembered device.`;
    return { data: devices, lines: devices.length > 0 ? devices.map(deviceLine) : [none] };
  });
}

export function revoke(
  name: string,
  id: string | undefined,
  options: AdminOptions & { before?: string },
): Promise<void> {
  if (id !== undefined && options.before) throw new Error('Give an id or --before, not both.');
  const threshold = options.before ? pastTime(options.before) : Date.now();
  return administerAccount(name, options, async ({ login }, { accounts, devices }) => {
    if (id === undefined) {
      await accounts.voidDevicesBefore(login, threshold);
      return `Revoked the devices that were remembered for ${login} before ${timeText(threshold)}.`;
    }
    if (await devices.remove(login, id)) return `Revoked device ${id}.`;
    throw new Error(`${login} has no such device. "tapgate device list ${login}" lists them.`);
  });
}

function pastTime(text: string): number {
  const time = /^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-]\d\d:\d\d))?$/.test(text)
    ? Date.parse(text)
    : Number.NaN;
  if (time <= Date.now()) return time;
  throw new Error('--before: Write a past time with its zone, such as 2026-03-01T12:00Z.');
}
