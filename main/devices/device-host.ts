import type {
  CallArgument,
  CallName,
  CallResult,
  DeviceSettings,
  HostRequest,
  Lane,
  ReaderState,
} from '../../native/messages.ts';
import { DeviceError } from './device-error.ts';
import { type HostCommand, HostProcess } from './host-process.ts';
import { ModuleRecord } from './module-record.ts';

export interface DeviceHostOptions extends HostCommand {
  settings: DeviceSettings;
  /** How long a call may take before the host counts as hung. */
  timeoutMs?: number;
}

type Call = Pick<HostRequest, 'lane' | 'name' | 'argument'>;

const KEYCHAIN_CALLS: CallName[] = [
  'readDeviceCookie',
  'writeDeviceCookie',
  'deleteDeviceCookie',
  'listRememberedLogins',
];

const DEFAULT_TIMEOUT_MS = 30_000;
/** At a PIN pad the time limit covers a person, who may be asked twice. */
const PIN_PAD_FACTOR = 4;
/** A healthy host finishes an abandoned call, and keeps what it has read from the card. */
const ABORT_GRACE_MS = 1000;
const RESTART_MS = { first: 100, longest: 30_000 };

const cancelled = () => new DeviceError('cancelled', 'The request was cancelled.');

const usesPinPad = ({ name, argument }: Call) =>
  name === 'signWithToken' && !('pin' in argument && argument.pin !== undefined);

const cardsIn = (state: ReaderState | undefined): string[] =>
  state?.readers.filter(({ cardPresent }) => cardPresent).map(({ name }) => name) ?? [];

/**
 * Supervises the device host. A host that crashes or hangs is replaced, but its call is never sent
 * again: the card may already have counted the PIN.
 */
export class DeviceHost {
  readonly #options: DeviceHostOptions;
  readonly #listeners = new Set<(state: ReaderState) => void>();
  readonly #modules = new ModuleRecord();
  #host: HostProcess | undefined;
  #reporter: HostProcess | undefined;
  #readers: ReaderState | undefined;
  readonly #queues: Record<Lane, Promise<unknown>> = {
    cards: Promise.resolve(),
    keychain: Promise.resolve(),
  };
  #restart: NodeJS.Timeout | undefined;
  #restartMs = RESTART_MS.first;
  #stopped = false;

  constructor(options: DeviceHostOptions) {
    this.#options = options;
  }

  /** Starts the host and reads any card, so that the first login does not wait for either. */
  start(): void {
    if (this.#host || this.#stopped) return;
    this.#running();
    this.#warmUp();
  }

  /** A lane's calls run one at a time, in order. Rejects with a `DeviceError`. */
  call<K extends CallName>(
    name: K,
    argument: CallArgument<K>,
    signal?: AbortSignal,
  ): Promise<CallResult<K>> {
    if (signal?.aborted) return Promise.reject(cancelled());
    return new Promise((resolve, reject) => {
      const abort = () => reject(cancelled());
      signal?.addEventListener('abort', abort);
      const lane = KEYCHAIN_CALLS.includes(name) ? 'keychain' : 'cards';
      this.#queues[lane] = this.#queues[lane]
        .then(() => this.#perform({ lane, name, argument }, signal))
        // The channel is untyped; the host's handlers are checked against the same DeviceCalls.
        .then((result) => resolve(result as CallResult<K>), reject)
        .finally(() => signal?.removeEventListener('abort', abort));
    });
  }

  /** Undefined until the host first reports. */
  get readers(): ReaderState | undefined {
    return this.#readers;
  }

  /** Changes with each new host. Undefined between two, when a card can come and go unseen. */
  get watcher(): object | undefined {
    return this.#host === this.#reporter ? this.#host : undefined;
  }

  /** The listener hears of each change. Returns the function that removes it. */
  onReaders(listener: (state: ReaderState) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** After a login that came to nothing, a module that was set aside may be the one it needed. */
  retryModules(): void {
    this.#modules.pardonAll();
  }

  /** Ends the host for good. Unfinished and later calls are cancelled. */
  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#restart);
    this.#host?.kill();
    await this.#host?.ended;
  }

  async #perform(call: Call, signal: AbortSignal | undefined): Promise<unknown> {
    if (this.#stopped || signal?.aborted) throw cancelled();
    const { settings, timeoutMs = DEFAULT_TIMEOUT_MS } = this.#options;
    const host = this.#running();

    let killedFor: 'hanging' | 'abort' | undefined;
    const killAfter = (ms: number, reason: typeof killedFor) =>
      setTimeout(() => {
        killedFor ??= reason;
        host.kill();
      }, ms);
    const timers = [killAfter(timeoutMs * (usesPinPad(call) ? PIN_PAD_FACTOR : 1), 'hanging')];
    const abort = () => timers.push(killAfter(ABORT_GRACE_MS, 'abort'));
    signal?.addEventListener('abort', abort);

    const answer = await host.ask({ ...call, settings, avoid: this.#modules.toAvoid(Date.now()) });
    timers.forEach(clearTimeout);
    signal?.removeEventListener('abort', abort);
    // An answer can cross with the kill, and the next call must not go to a dying host.
    if (killedFor) await host.ended;

    if (answer.kind !== 'ended') {
      this.#restartMs = RESTART_MS.first;
      if (answer.kind === 'result') return answer.result;
      throw new DeviceError(answer.problem.code, answer.problem.message);
    }
    if (this.#stopped || killedFor === 'abort') throw cancelled();

    const what = killedFor ? 'stopped answering' : 'stopped unexpectedly';
    if (!answer.module) {
      throw new DeviceError(
        'module-failed',
        `Tapgate's device host ${what}. Try again; if it keeps happening, reinstall Tapgate.`,
      );
    }
    this.#modules.failed(answer.module, Date.now());
    throw new DeviceError(
      'module-failed',
      `The card software ${answer.module} ${what}. Try again; if it keeps happening, update it.`,
    );
  }

  #running(): HostProcess {
    if (this.#host) return this.#host;
    clearTimeout(this.#restart);
    const host = new HostProcess(this.#options, {
      readers: (state) => this.#noteReaders(state),
      moduleSurvived: (module) => this.#modules.survived(module),
    });
    this.#host = host;
    void host.ended.then(() => {
      this.#host = undefined;
      if (this.#stopped) return;
      // Reader events must resume even if no call comes.
      this.#restart = setTimeout(() => this.#running(), this.#restartMs).unref();
      this.#restartMs = Math.min(this.#restartMs * 2, RESTART_MS.longest);
    });
    return host;
  }

  #noteReaders(state: ReaderState): void {
    this.#reporter = this.#host;
    const before = this.#readers;
    if (JSON.stringify(state) === JSON.stringify(before)) return;
    this.#readers = state;
    if (before && cardsIn(state).some((name) => !cardsIn(before).includes(name))) this.#warmUp();
    for (const listener of [...this.#listeners]) listener(state);
  }

  /** A failure here will recur, and be reported, when somebody asks for the list. */
  #warmUp(): void {
    this.call('list', {}).catch(() => undefined);
  }
}
