import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import {
  agentFolder,
  originIn,
  type Policy,
  SettingsFile,
  serverOrigin,
} from '../../main/settings.ts';
import { printable } from '../../protocol/text.ts';
import { interruption } from '../conventions.ts';
import { briefly } from './brief-agent.ts';
import { openInBrowser, registerLinkHandler } from './desktop.ts';
import { startResidentAgent } from './resident-agent.ts';

export async function run(
  link: string | undefined,
  options: { terminal?: boolean },
): Promise<void> {
  if (link !== undefined && !/^tapgate:/i.test(link)) {
    throw new Error('That is neither a command nor a tapgate:// link. See "tapgate agent --help".');
  }
  const interrupted = interruption();
  const resident = await startResidentAgent({
    env: process.env,
    terminal: options.terminal ?? false,
    link,
    browse: openInBrowser,
  });
  const succeeded = await Promise.race([resident.ended, interrupted.then(() => true)]);
  await resident.stop();
  if (!succeeded) process.exitCode = 1;
}

export function status(): Promise<void> {
  return briefly(async ({ agent, devices, settings }) => {
    const firstReport = new Promise((resolve) => devices.onReaders(resolve));
    const { tokens, problems } = await devices.call('list', {});
    await firstReport;
    const { servers, readers, serviceProblem } = agent.status();
    const { modules, keyFiles } = settings.read();
    const policy = settings.policy();
    const marked = (item: string, managed: string[] = []): string =>
      managed.includes(item) ? `${item} (managed)` : item;
    const lines = [
      `Settings  ${settings.path}`,
      ...(policy ? [`Policy    ${policy.path}${restrictionsOf(policy)}`] : []),
      ...servers.map((server) => `Server    ${marked(server, policy?.servers)}`),
      ...modules.map((module) => `Module    ${marked(module, policy?.modules)}`),
      ...readers.map(
        ({ name, cardPresent }) => `Reader    ${name}${cardPresent ? ' (card in)' : ''}`,
      ),
      ...tokens.flatMap(({ label, certificates }) =>
        certificates.map(({ subject, issuer }) => `Card      ${label}: ${subject}, from ${issuer}`),
      ),
      ...keyFiles.map((file) => `Key file  ${file}`),
      ...settings.forbidden().map((item) => `Ignored   ${item} (forbidden by the policy)`),
      ...[serviceProblem, ...problems.map(({ message }) => message)].flatMap((problem) =>
        problem ? `Problem   ${problem}` : [],
      ),
    ];
    console.log(lines.map(printable).join('\n'));
  });
}

function restrictionsOf({ allowOtherServers, allowOtherModules, allowKeyFiles }: Policy): string {
  const restrictions = [
    allowOtherServers ? [] : 'no other servers',
    allowOtherModules ? [] : 'no other modules',
    allowKeyFiles ? [] : 'no key files',
  ].flat();
  return restrictions.length > 0 ? ` (${restrictions.join(', ')})` : '';
}

export function listRemembered(): Promise<void> {
  return briefly(async ({ remembered }) => {
    const lines = (await remembered.list()).map(({ account, origin }) =>
      printable(`${account} at ${origin}`),
    );
    console.log(lines.join('\n') || 'This device is remembered for no login.');
  });
}

export function forget(server: string, user: string): Promise<void> {
  const [origin, account] = [serverOrigin(server), user.trim().toLowerCase()];
  return briefly(async ({ remembered }) => {
    const login = (await remembered.list()).find(
      (one) => one.origin === origin && one.account === account,
    );
    if (!login) throw new Error('There is no such login. "tapgate agent remembered" lists them.');
    await remembered.forget(login);
    console.log(`Forgot ${account} at ${origin}.`);
  });
}

export function enrol(server: string): void {
  const origin = serverOrigin(server);
  new SettingsFile(agentFolder()).add('servers', origin);
  console.log(`Added ${origin}.`);
}

export function addFile(list: 'modules' | 'keyFiles', file: string): void {
  const path = resolve(file);
  if (!statSync(path, { throwIfNoEntry: false })?.isFile())
    throw new Error(`${path} is not a file.`);
  new SettingsFile(agentFolder()).add(list, path);
  console.log(`Added ${path}.${list === 'modules' ? ' Restart the agent if it is running.' : ''}`);
}

export function remove(item: string): void {
  const settings = new SettingsFile(agentFolder());
  const origin = originIn(item);
  const removed =
    settings.remove('modules', resolve(item)) ||
    settings.remove('keyFiles', resolve(item)) ||
    (origin !== undefined && settings.remove('servers', origin));
  if (!removed) throw new Error(`${item} is not in ${settings.path}.`);
  console.log(`Removed ${item}.`);
}

export async function registerLinks(): Promise<void> {
  console.log(`Wrote ${await registerLinkHandler()}. tapgate:// links now open this agent.`);
}
