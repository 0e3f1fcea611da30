import { type ChildProcess, spawn } from 'node:child_process';
import type {
  HostMessage,
  HostRequest,
  Lane,
  Outcome,
  ReaderState,
} from '../../native/messages.ts';

export interface HostCommand {
  /** A plain Node executable. Electron's own cannot load the addons. */
  node: string;
  script: string;
  /** Added to this process's environment. */
  env?: NodeJS.ProcessEnv;
}

export interface HostEvents {
  readers(state: ReaderState): void;
  moduleSurvived(module: string): void;
}

/** `module` is the one that the host was inside at its end. */
export type Answer = Outcome<unknown> | { kind: 'ended'; module: string | undefined };

/** One life of the device host. */
export class HostProcess {
  /** Resolves when the process is gone, or could not be started. */
  readonly ended: Promise<void>;
  readonly #child: ChildProcess;
  #module: string | undefined;
  readonly #waiting: Partial<Record<Lane, (answer: Answer) => void>> = {};

  constructor({ node, script, env }: HostCommand, events: HostEvents) {
    // The host's output is dropped, because a module in debug mode prints PINs.
    this.#child = spawn(node, [script], {
      env: { ...process.env, ...env },
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      windowsHide: true,
    });
    this.#child.on('message', (message: HostMessage) => this.#receive(message, events));
    // Unlike "exit", "close" comes after the last message.
    this.ended = new Promise((resolve) => {
      this.#child.on('close', () => resolve()).on('error', () => resolve());
    });
    void this.ended.then(() => {
      this.#waiting.cards?.({ kind: 'ended', module: this.#module });
      this.#waiting.keychain?.({ kind: 'ended', module: undefined });
    });
  }

  /** One request at a time in each lane, and none once the process has ended. */
  ask(request: HostRequest): Promise<Answer> {
    return new Promise((resolve) => {
      this.#waiting[request.lane] = resolve;
      if (this.#child.connected) this.#child.send(request, (error) => error && this.kill());
      else this.kill();
    });
  }

  /** The host keeps nothing worth saving, and a stuck module would not heed a gentler signal. */
  kill(): void {
    if (this.#child.pid !== undefined) this.#child.kill('SIGKILL');
  }

  #receive(message: HostMessage, events: HostEvents): void {
    switch (message.kind) {
      case 'readers':
        events.readers(message.state);
        break;
      case 'entering':
        this.#module = message.module;
        break;
      case 'left':
        this.#module = undefined;
        events.moduleSurvived(message.module);
        break;
      default:
        this.#waiting[message.lane]?.(message);
    }
  }
}
