import { contextBridge, ipcRenderer } from 'electron';
import { type Bridge, CHANNELS } from '../../protocol/window-bridge.ts';

const bridge: Bridge = {
  onView: (listener) => void ipcRenderer.on(CHANNELS.view, (_event, view) => listener(view)),
  send: (action) => ipcRenderer.send(CHANNELS.action, action),
};

contextBridge.exposeInMainWorld('tapgate', bridge);
