// Runs pcscd in Linux namespaces of its own, which needs no privilege:
//   mount    its socket has a fixed path under /run, so a folder of ours is put there;
//   network  vpcd listens on every interface, and here there is only a private loopback;
//   PID      when the supervisor ends, the kernel ends everything else.
import { spawn, spawnSync } from 'node:child_process';
import { EventEmitter, on } from 'node:events';
import { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { programPath } from './installed.ts';

const UNSHARE = ['--user', '--map-root-user', '--mount', '--net', '--pid', '--kill-child'];

/**
 * Hiding USB leaves real readers to the system's pcscd. vpcd writes a frame in two parts, and
 * Nagle's algorithm holds the second until the first is acknowledged: 40 ms without quickack.
 */
const PREPARE = `
  set -e
  mount --no-mtab --bind . /run
  if [ -d /dev/bus/usb ]; then mount --no-mtab -t tmpfs none /dev/bus/usb; fi
  ip link set lo up
  ip route change local 127.0.0.1 dev lo table local quickack 1 || true
`;

/** A pcscd built with polkit would refuse every client, as it cannot reach the system bus. */
const RUN_PCSCD = `${PREPARE}
  exec pcscd --foreground --info --config /run/reader.conf.d \\
    $(pcscd --help | grep -o -e --disable-polkit) 2>&1
`;

/**
 * The first process inside. It connects to the ports that it is sent and hands the sockets out,
 * unread. Its channel closes however our process ends, so nothing outlives us.
 */
const SUPERVISOR = `
  process.on('disconnect', () => process.exit());
  process.on('message', (port) => {
    const socket = new (require('node:net').Socket)().pause();
    socket.on('error', () => process.send(port));
    socket.connect(port, '127.0.0.1', () => process.send(port, socket));
  });
  require('node:child_process')
    .spawn('sh', ['-c', process.argv[1]], { stdio: 'inherit' })
    .on('exit', () => process.exit());
`;

const LOG_LINES_KEPT = 10;

const environment = () => ({ PATH: programPath() });

/** Containers and some distributions forbid user namespaces, so the only way to know is to try. */
export function sandboxWorks(): boolean {
  const trial = [...UNSHARE, 'sh', '-c', `${PREPARE} pcscd --version`];
  return spawnSync('unshare', trial, { cwd: '/etc', env: environment() }).status === 0;
}

export class Sandbox {
  readonly #child;
  readonly #ended: Promise<void>;
  readonly #running = new AbortController();
  readonly #log = new EventEmitter<{ line: [string] }>();
  #lastLines: string[] = [];

  /** Starts pcscd with `folder`, which holds reader.conf.d, as its /run. */
  constructor(folder: string) {
    this.#child = spawn('unshare', [...UNSHARE, process.execPath, '-e', SUPERVISOR, RUN_PCSCD], {
      cwd: folder,
      env: environment(),
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
      // Out of reach of Ctrl-C, so that the owner decides the order in which things stop.
      detached: true,
    });
    for (const input of [this.#child.stdout, this.#child.stderr]) {
      if (input) createInterface({ input }).on('line', (line) => this.#record(line));
    }
    this.#ended = new Promise<void>((resolve) => {
      this.#child.on('exit', () => resolve());
      this.#child.on('error', (error) => {
        this.#record(error.message);
        resolve();
      });
    }).then(() => this.#running.abort());
  }

  /** Aborts once pcscd has ended, for whatever reason. */
  get signal(): AbortSignal {
    return this.#running.signal;
  }

  get lastLines(): string {
    return this.#lastLines.join('\n');
  }

  /** Resolves when pcscd next logs this text. */
  async logs(text: string, signal: AbortSignal): Promise<void> {
    for await (const [line] of on(this.#log, 'line', { signal })) {
      if (String(line).includes(text)) return;
    }
  }

  /** Connects to a port inside. */
  async connect(port: number, signal: AbortSignal): Promise<Socket> {
    const replies = on(this.#child, 'message', { signal });
    this.#child.send(port);
    for await (const [repliedPort, socket] of replies) {
      if (repliedPort !== port) continue;
      if (!(socket instanceof Socket)) break;
      this.#ended.then(() => socket.destroy());
      // A reset means only that pcscd has ended, which `signal` reports.
      return socket.on('error', () => {});
    }
    throw new Error(`Nothing listens on port ${port}.`);
  }

  async stop(): Promise<void> {
    if (this.#child.connected) this.#child.disconnect();
    await this.#ended;
  }

  #record(line: string): void {
    this.#lastLines = [...this.#lastLines, line].slice(-LOG_LINES_KEPT);
    this.#log.emit('line', line);
  }
}
