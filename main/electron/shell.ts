import { join } from 'node:path';
import { app, Menu, nativeImage, shell, Tray } from 'electron';
import type { RememberedLogin } from '../../native/messages.ts';
import { messageOf } from '../../protocol/text.ts';
import type { WindowAction } from '../../protocol/window-bridge.ts';
import { serverOrigin } from '../settings.ts';
import { type AgentOptions, type StartedAgent, startAgent } from '../start.ts';
import { AgentWindow } from './window.ts';
import { WindowFace } from './window-face.ts';

export interface ShellPaths {
  renderer: string;
  preload: string;
  host: AgentOptions['host'];
}

/** The tray, the window and the core, joined. */
export class Shell {
  readonly core: StartedAgent;
  readonly #face: WindowFace;
  /** Held, because a tray that is collected disappears. */
  readonly #tray: Tray;

  constructor(paths: ShellPaths) {
    this.#face = new WindowFace(new AgentWindow(paths, (action) => this.#act(action)));
    this.core = startAgent({ face: this.#face, host: paths.host, env: process.env });
    this.core.devices.onReaders(() => {
      if (this.#face.showing === 'status') this.#showStatus({ raise: false });
    });

    const logo = nativeImage.createFromPath(join(paths.renderer, 'logo.png'));
    this.#tray = new Tray(logo.resize({ width: process.platform === 'darwin' ? 18 : 32 }));
    this.#tray.setToolTip('Tapgate');
    this.#tray.on('click', () => this.open(undefined));
    this.#tray.setContextMenu(
      Menu.buildFromTemplate([
        { label: 'Readers and servers', click: () => this.open(undefined) },
        { label: 'Remembered logins', click: () => void this.#showRemembered() },
        { type: 'separator' },
        { label: 'Quit Tapgate', click: () => app.quit() },
      ]),
    );
  }

  /** Follows a `tapgate://` link or, without one, shows the status. */
  open(link: string | undefined): void {
    if (link) void this.core.agent.followLink(link, (url) => shell.openExternal(url));
    else this.#showStatus({ raise: true });
  }

  #act(action: WindowAction): void {
    switch (action.kind) {
      case 'ready':
        this.#face.repeat();
        break;
      case 'answer':
        this.#face.answer(action.serial, action.answer);
        break;
      case 'close':
        this.#face.close();
        break;
      case 'show':
        if (action.screen === 'status') this.open(undefined);
        else void this.#showRemembered();
        break;
      case 'forget':
        void this.#showRemembered({ origin: action.origin, account: action.account });
        break;
      case 'add-server':
      case 'remove-server':
        void this.#changeServers(action.kind, action.address);
        break;
    }
  }

  async #changeServers(change: 'add-server' | 'remove-server', address: string): Promise<void> {
    try {
      const origin = serverOrigin(address);
      if (change === 'add-server') await this.core.agent.enrol(origin);
      else this.core.settings.remove('servers', origin);
      this.#showStatus({ raise: true });
    } catch (error) {
      this.#showStatus({ raise: true, error: messageOf(error) });
    }
  }

  /** The keychain is opened only on request, since a locked one would ask for its password. */
  async #showRemembered(toForget?: RememberedLogin): Promise<void> {
    const { remembered } = this.core;
    this.#face.showOverview({ kind: 'remembered', logins: undefined }, { raise: true });
    let found: { logins: RememberedLogin[]; error?: string };
    try {
      if (toForget) await remembered.forget(toForget);
      found = { logins: await remembered.list() };
    } catch (error) {
      found = { logins: [], error: messageOf(error) };
    }
    if (this.#face.showing !== 'remembered') return;
    this.#face.showOverview({ kind: 'remembered', ...found }, { raise: false });
  }

  #showStatus({ raise, error }: { raise: boolean; error?: string }): void {
    try {
      this.#face.showOverview(
        { kind: 'status', status: this.core.agent.status(), error },
        { raise },
      );
    } catch (failure) {
      this.#face.tell({ kind: 'failed', message: messageOf(failure) });
    }
  }
}
