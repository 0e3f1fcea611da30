import type { App } from 'electron';

/**
 * Leaves out what a window of local files, drawn in software, has no use for. Chromium gives
 * graphics and networking processes of their own to contain drivers and what comes from the web,
 * and the agent has neither, but for the download of the system's PAC script. That runs in a process
 * of its own, and the renderer keeps its process and its sandbox.
 */
export function trimChromium(app: App): void {
  app.disableHardwareAcceleration();
  if (process.platform !== 'linux') return;

  const { commandLine } = app;
  commandLine.appendSwitch('in-process-gpu');
  commandLine.appendSwitch('disable-gpu');
  // That is the stand-in for WebGL, not what draws pages.
  commandLine.appendSwitch('disable-software-rasterizer');
  const features = [
    commandLine.getSwitchValue('enable-features'),
    // Chromium has renamed this feature.
    'NetworkServiceInProcess',
    'NetworkServiceInProcess2',
  ];
  commandLine.appendSwitch('enable-features', features.filter(Boolean).join());

  // GTK would load the OpenGL driver just to look at it. A browser that we open must not inherit this.
  if (process.env.GDK_GL === undefined) {
    process.env.GDK_GL = 'disable';
    app.once('ready', () => delete process.env.GDK_GL);
  }
}
