import { join } from 'node:path';
import { app, Menu, nativeImage, shell, Tray } from 'electron';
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

  #showStatus({ raise, error }: { raise: boolean; error?: string }): void {
    try {
      this.#face.showStatus({ kind: 'status', status: this.core.agent.status(), error }, { raise });
    } catch (failure) {
      this.#face.tell({ kind: 'failed', message: messageOf(failure) });
    }
  }
}
