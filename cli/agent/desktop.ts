import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { windowsProgram } from '../../main/windows-program.ts';
import { installation } from '../installation.ts';
import { electronArguments, findElectron } from './electron.ts';

const OPENERS: Partial<Record<NodeJS.Platform, [string, ...string[]]>> = {
  darwin: ['open'],
  win32: [windowsProgram('rundll32'), 'url.dll,FileProtocolHandler'],
};

/** Where there is no browser to start, the address is printed instead. */
export async function openInBrowser(url: string): Promise<void> {
  const [program, ...args] = OPENERS[process.platform] ?? ['xdg-open'];
  const child = spawn(program, [...args, url], { stdio: 'ignore', detached: true });
  child.unref();
  await once(child, 'spawn').catch(() =>
    console.error(`Open this in the browser where you started: ${url}`),
  );
}

/** Returns the path of the desktop entry. */
export async function registerLinkHandler(): Promise<string> {
  if (process.platform !== 'linux') {
    throw new Error('Links can be registered only on Linux. Here, installing the app does it.');
  }
  const data = process.env.XDG_DATA_HOME || join(homedir(), '.local', 'share');
  const folder = join(data, 'applications');
  const entry = [
    '[Desktop Entry]',
    'Type=Application',
    'Name=Tapgate',
    'MimeType=x-scheme-handler/tapgate;',
    ...launchKeys(),
  ];
  await mkdir(folder, { recursive: true });
  await mkdir(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), { recursive: true });
  await writeFile(join(folder, 'tapgate.desktop'), `${entry.join('\n')}\n`);
  await promisify(execFile)('xdg-mime', [
    'default',
    'tapgate.desktop',
    'x-scheme-handler/tapgate',
  ]).catch(() => {
    throw new Error('xdg-mime could not register the link. Install xdg-utils, and try again.');
  });
  return join(folder, 'tapgate.desktop');
}

/** A user's entry takes the place of the package's, so the app's must be in the menu as that is. */
function launchKeys(): string[] {
  const exec = (...words: string[]): string => `Exec=${words.map(quote).join(' ')} %u`;
  const app = installation.desktop?.app;
  if (!app) {
    const terminal = `Terminal=${!findElectron(process.env)}`;
    return [exec(process.execPath, installation.command, 'agent'), terminal, 'NoDisplay=true'];
  }
  return [
    exec(app, ...electronArguments(), '--'),
    `TryExec=${app.replaceAll('\\', '\\\\')}`,
    'Icon=tapgate',
    'Categories=Utility;',
    'StartupWMClass=tapgate',
  ];
}

/** By the Desktop Entry rules, but only where needed: xdg-open's own parser knows no quotes. */
function quote(word: string): string {
  if (/^[\w./@+-]+$/.test(word)) return word;
  const escaped = word.replace(/["`$\\]/g, '\\$&').replaceAll('\\', '\\\\');
  return `"${escaped.replaceAll('%', '%%')}"`;
}
