// Electron's entry point: one instance per user, and the ways in which the OS reaches it.
import { join } from 'node:path';
import { app, Menu } from 'electron';
import { failStart } from './failed-start.ts';
import { deviceHost, dropNodeVariables, isInstalled } from './installed.ts';
import { claimInstance } from './instance.ts';
import { HIDDEN, startAtLogin, startedHidden } from './login-item.ts';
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

  if (isInstalled()) {
    dropNodeVariables();
    startAtLogin();
  }
  const shell = new Shell({
    renderer: join(__dirname, '..', 'renderer'),
    preload: join(__dirname, 'preload.cjs'),
    host: deviceHost(),
  });
  app.once('will-quit', (event) => {
    event.preventDefault();
    void shell.core.stop().finally(() => app.exit());
  });
  console.log(await shell.core.listen());
  return shell;
}

function stayResident(): void {
  const started = start();
  started.catch(failStart);
  const withShell = (act: (shell: Shell) => void): void => void started.then(act, () => {});
  const launched = (shell: Shell, args: string[], hidden: boolean): void => {
    const link = linkIn(args);
    if (link || !hidden) shell.open(link);
    else shell.welcome();
  };

  withShell((shell) => launched(shell, process.argv, startedHidden()));
  // Where there is no tray, starting the app again is the way to its window.
  app.on('second-instance', (_event, args) =>
    withShell((shell) => launched(shell, args, args.includes(HIDDEN))),
  );
  app.on('activate', () => withShell((shell) => shell.open(undefined)));
  app.on('open-url', (event, link) => {
    event.preventDefault();
    withShell((shell) => shell.open(link));
  });
}

trimChromium(app);
try {
  if (claimInstance()) {
    stayResident();
  } else {
    console.log('The agent is already running, and has been handed this request.');
    app.exit();
  }
} catch (error) {
  void failStart(error);
}
