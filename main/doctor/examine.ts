import { statSync } from 'node:fs';
import { release, type } from 'node:os';
import { type Finding, good, trouble, troubleFrom } from '../../protocol/findings.ts';
import { messageOf } from '../../protocol/text.ts';
import type { DeviceHost } from '../devices/device-host.ts';
import type { StartedAgent } from '../start.ts';
import { checkCards, checkModules, checkReaders } from './cards.ts';
import { checkAgent, checkKeychain, checkLinkHandler } from './desktop.ts';
import { checkClock, checkServer, NO_SERVER } from './servers.ts';

export const SYSTEM = `${type()} ${release()} (${process.arch})`;

type Patient = Pick<StartedAgent, 'settings' | 'devices' | 'remembered'>;

/** Checks all that a login needs. It changes nothing, and never asks for a PIN or signs. */
export async function examine(
  { settings, devices, remembered }: Patient,
  env: NodeJS.ProcessEnv,
): Promise<Finding[]> {
  const { servers, keyFiles } = settings.read();
  const policy = settings.policy();
  const [cards, keychain, links, agent, answers] = await Promise.all([
    examineCards(devices, { keyFiles: keyFiles.length > 0 }),
    checkKeychain(remembered),
    checkLinkHandler(env),
    Promise.all(servers.slice(0, 1).map(checkAgent)),
    Promise.all(servers.map(checkServer)),
  ]);
  return [
    good('Settings', settings.path),
    ...(policy ? [good('Policy', policy.path)] : []),
    ...settings.forbidden().map(noteForbidden),
    ...cards,
    ...keyFiles.map(checkKeyFile),
    keychain,
    links,
    ...agent,
    ...(answers.length > 0 ? answers.map(({ finding }) => finding) : [NO_SERVER]),
    checkClock(answers, Date.now()),
  ];
}

/** The card service, readers, modules and certificates. */
export async function examineCards(
  devices: DeviceHost,
  { keyFiles }: { keyFiles: boolean },
): Promise<Finding[]> {
  try {
    const inventory = await devices.call('list', {});
    const modules = await devices.call('listModules', {});
    const otherKeys = keyFiles || inventory.tokens.length > 0;
    return [
      // The host reports its readers before it answers a list.
      ...(devices.readers ? checkReaders(devices.readers, { otherKeys }) : []),
      ...checkModules(modules, inventory),
      ...checkCards(inventory, Date.now()),
    ];
  } catch (error) {
    return [troubleFrom('failure', 'Card software', messageOf(error))];
  }
}

function noteForbidden(item: string): Finding {
  const fix = 'Ask your administrator, or take it off your list with "tapgate agent remove".';
  return trouble('warning', 'Policy', `${item} is in your settings, but is forbidden.`, fix);
}

/** Its certificate stays unread, being behind the passphrase. */
function checkKeyFile(path: string): Finding {
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) return good('Key file', path);
  const fix = 'Put it back, or take it off the list with "tapgate agent remove".';
  return trouble('warning', 'Key file', `${path} is missing.`, fix);
}
