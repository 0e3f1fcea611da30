// Electron's entry point: one instance per user, and the ways in which the OS reaches it.
import { join } from 'node:path';
import { app, Menu } from 'electron';
import { messageOf } from '../../protocol/text.ts';
import { agentFolder } from '../settings.ts';
import { useSystemNetwork } from './network.ts';
import { Shell } from './shell.ts';
import { trimChromium } from './trim.ts';

const linkIn = (args: string[]): string | undefined => args.find((arg) => /^tapgate:/i.test(arg));

async function start(): Promise<Shell> {
  await app.whenReady();
  useSystemNetwork();
  // On macOS the edit menu is what makes copy and paste work.
  const menu =
    process.platform === 'darwin'
      ? ([{ role: 'appMenu' }, { role: 'editMenu' }] as const)
      : undefined;
  Menu.setApplicationMenu(menu ? Menu.buildFromTemplate([...menu]) : null);

  const shell = new Shell({
    renderer: join(__dirname, '..', 'renderer'),
    preload: join(__dirname, 'preload.cjs'),
    // Electron itself loads no native module: the host runs on the Node that started us.
    host: {
      node: process.env.TAPGATE_NODE ?? 'node',
      script: join(__dirname, '..', 'native', 'host.js'),
    },
  });
  app.once('will-quit', (event) => {
    event.preventDefault();
    void shell.core.stop().finally(() => app.exit());
  });
  console.log(await shell.core.listen());
  return shell;
}

// The single-instance lock lives in this folder, so each agent folder has an agent of its own.
app.setPath('userData', join(agentFolder(), 'electron'));
trimChromium(app);

if (app.requestSingleInstanceLock()) {
  const started = start();
  started.catch((error) => {
    console.error(messageOf(error));
    app.exit(1);
  });
  const open = (link: string | undefined): void =>
    void started.then(
      (shell) => shell.open(link),
      () => {},
    );

  open(linkIn(process.argv));
  app.on('second-instance', (_event, args) => open(linkIn(args)));
  app.on('activate', () => open(undefined));
  app.on('open-url', (event, link) => {
    event.preventDefault();
    open(link);
  });
} else {
  console.log('The agent is already running, and has been handed this request.');
  app.exit();
}
