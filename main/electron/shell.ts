import { join } from 'node:path';
import { app, clipboard, Menu, nativeImage, shell, Tray } from 'electron';
import { reportOf } from '../../protocol/findings.ts';
import type { WindowAction } from '../../protocol/window-bridge.ts';
import { SYSTEM } from '../doctor/examine.ts';
import type { Face } from '../face.ts';
import { type AgentOptions, type StartedAgent, startAgent } from '../start.ts';
import { Overviews } from './overviews.ts';
import { AgentWindow } from './window.ts';
import { WindowFace } from './window-face.ts';

export interface ShellPaths {
  renderer: string;
  preload: string;
  host: AgentOptions['host'];
}

const browse = (url: string): Promise<void> => shell.openExternal(url);

/** The tray, the window and the core, joined. Not every desktop has a tray, so it adds nothing. */
export class Shell {
  readonly core: StartedAgent;
  readonly #face: WindowFace;
  readonly #overviews: Overviews;
  /** Held, because a tray that is collected disappears. */
  readonly #tray: Tray;

  constructor(paths: ShellPaths) {
    this.#face = new WindowFace(new AgentWindow(paths, (action) => this.#act(action)));
    const face: Face = {
      ask: (question, signal) => this.#face.ask(question, signal),
      tell: (ending) => {
        this.#face.tell(ending);
        this.#overviews.notice(ending);
      },
    };
    this.core = startAgent({ face, host: paths.host, env: process.env });
    this.#overviews = new Overviews(this.core, this.#face);

    const logo = nativeImage.createFromPath(join(paths.renderer, 'logo.png'));
    this.#tray = new Tray(logo.resize({ width: process.platform === 'darwin' ? 18 : 32 }));
    this.#tray.setToolTip('Tapgate');
    this.#tray.on('click', () => this.open(undefined));
    this.#tray.setContextMenu(
      Menu.buildFromTemplate([
        { label: 'Open Tapgate', click: () => this.open(undefined) },
        { label: 'Remembered logins', click: () => void this.#overviews.show('remembered') },
        { label: 'Check this computer', click: () => void this.#overviews.show('doctor') },
        { type: 'separator' },
        { label: 'Quit Tapgate', click: () => app.quit() },
      ]),
    );
  }

  /** Follows a `tapgate://` link or, without one, shows the window. */
  open(link: string | undefined): void {
    if (link) void this.core.agent.followLink(link, browse);
    else void this.#overviews.open({ onlyIfNew: false });
  }

  /** For a start at login: only a new user is shown anything. */
  welcome(): void {
    void this.#overviews.open({ onlyIfNew: true });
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
        void this.#overviews.show(action.screen);
        break;
      case 'forget':
        void this.#overviews.showRemembered({ origin: action.origin, account: action.account });
        break;
      case 'add-server':
      case 'remove-server':
        void this.#overviews.changeServers(action.kind, action.address);
        break;
      case 'test-card':
        void this.#overviews.testCard(action.address, browse);
        break;
      case 'copy-report':
        clipboard.writeText(reportOf(this.#overviews.findings, app.getVersion(), SYSTEM));
        break;
      case 'quit':
        app.quit();
        break;
    }
  }
}
