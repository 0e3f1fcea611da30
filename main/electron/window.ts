import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { app, BrowserWindow, nativeTheme } from 'electron';
import {
  CHANNELS,
  type View,
  type WindowAction,
  windowAction,
} from '../../protocol/window-bridge.ts';

/** The agent's one window. It is made at start and only ever hidden, so it appears at once. */
export class AgentWindow {
  readonly #window: BrowserWindow;

  constructor(
    paths: { renderer: string; preload: string },
    onAction: (action: WindowAction) => void,
  ) {
    this.#window = new BrowserWindow({
      title: 'Tapgate',
      icon: join(paths.renderer, 'logo.png'),
      width: 420,
      height: 620,
      minWidth: 320,
      minHeight: 400,
      useContentSize: true,
      show: false,
      fullscreenable: false,
      autoHideMenuBar: true,
      backgroundColor: nativeTheme.shouldUseDarkColors ? '#1a222b' : '#ffffff',
      webPreferences: {
        preload: paths.preload,
        sandbox: true,
        contextIsolation: true,
        nodeIntegration: false,
        spellcheck: false,
        devTools: false,
        // Not "persist:", so nothing that passes through the window reaches the disk.
        partition: 'window',
      },
    });

    const { webContents } = this.#window;
    const ownFiles = `${pathToFileURL(paths.renderer).href}/`;
    webContents.session.webRequest.onBeforeRequest(({ url }, answer) =>
      answer({ cancel: !url.startsWith(ownFiles) }),
    );
    webContents.session.setPermissionRequestHandler((_contents, _permission, answer) =>
      answer(false),
    );
    webContents.setWindowOpenHandler(() => ({ action: 'deny' }));
    webContents.on('will-navigate', (event) => event.preventDefault());
    webContents.on('render-process-gone', (_event, { reason }) => {
      if (reason === 'crashed' || reason === 'oom') webContents.reload();
    });
    webContents.ipc.on(CHANNELS.action, (_event, message) => {
      const { data } = windowAction.safeParse(message);
      if (data) onAction(data);
    });

    this.#window.on('close', (event) => {
      event.preventDefault();
      onAction({ kind: 'close' });
    });
    app.on('before-quit', () => this.#window.destroy());
    void this.#window.loadURL(`${ownFiles}index.html`);
  }

  render(view: View): void {
    if (!this.#window.isDestroyed()) this.#window.webContents.send(CHANNELS.view, view);
  }

  /** Desktops may refuse the focus to a background app, so a prompt also stays above the browser. */
  raise({ onTop }: { onTop: boolean }): void {
    if (this.#window.isDestroyed()) return;
    this.#window.setAlwaysOnTop(onTop);
    if (this.#window.isVisible() && this.#window.isFocused()) return;
    this.#window.show();
    app.focus({ steal: true });
    this.#window.focus();
  }

  hide(): void {
    if (!this.#window.isDestroyed()) this.#window.hide();
  }
}
